# Prints the total, its standard error and the seconds taken, which leave out reading the file.
suppressPackageStartupMessages(library(survey))
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
data$second <- as.logical(data$second)
seconds <- system.time({
  design <- twophase(
    id = list(~1, ~1), strata = list(NULL, ~stratum), fpc = list(~N, NULL),
    subset = ~second, data = data, method = "full"
  )
  total <- svytotal(~y, design)
})[["elapsed"]]
cat(sprintf("%.17g", c(coef(total), SE(total), seconds)))
