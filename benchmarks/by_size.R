# Prints the shortest seconds for one method, from a frame in memory to its sampled rows.
suppressPackageStartupMessages(library(sampling))
arguments <- commandArgs(trailingOnly = TRUE)
frame <- read.csv(arguments[1])
n <- as.integer(arguments[2])
methods <- list(
  systematic = function(p) which(UPsystematic(p, eps = 1e-12) == 1),
  sampford = function(p) which(UPsampford(p, eps = 1e-12) == 1),
  replacement = function(p) rep(seq_along(p), UPmultinomial(p))
)
once <- function() system.time({
  p <- inclusionprobabilities(frame$size, n)
  sample <- frame[methods[[arguments[3]]](p), ]
  stopifnot(nrow(sample) == n)
})[["elapsed"]]
set.seed(1)
cat(min(replicate(3, once())))
