# Draws samples from MU284 with R's `sampling`, and estimates from them with `survey`.
# Run from this folder: Rscript r-unequal.R
suppressPackageStartupMessages({ library(survey); library(sampling) })
set.seed(1)
towns <- read.csv("../../nbsurvey/datasets/MU284.csv")[c("LABEL", "P75", "RMT85", "REG", "CL")]
towns$big <- towns$P75 > 20
small <- towns[towns$P75 < 200, ]
samples <- list()
answers <- list()

record <- function(case, data, design) {
  columns <- c("LABEL", "CL", "REG", "P75", "RMT85", "big", "p", "draw", "M")
  for (name in setdiff(columns, names(data))) data[[name]] <- NA
  samples[[case]] <<- cbind(case, data[columns])
  found <- list(
    total = svytotal(~RMT85, design), mean = svymean(~RMT85, design),
    ratio = svyratio(~RMT85, ~P75, design), domain = svytotal(~I(RMT85 * big), design)
  )
  answers[[case]] <<- data.frame(
    case, statistic = names(found), value = sapply(found, coef), variance = sapply(found, vcov)
  )
}
by_size <- function(frame, n) {
  frame$p <- inclusionprobabilities(frame$P75, n)
  frame[UPsystematic(frame$p) == 1, ]
}
inside <- function(clusters) do.call(rbind, lapply(seq_len(nrow(clusters)), function(k) {
  own <- small[small$CL == clusters$CL[k], ]
  cbind(own[sort(sample(nrow(own), 3)), ], p = clusters$p[k], draw = k, M = nrow(own))
}))

d <- by_size(small, 15)
record("brewer", d, svydesign(~1, fpc = ~p, data = d, pps = "brewer"))
d <- do.call(rbind, lapply(split(small, small$REG), by_size, 3))
d <- d[order(d$LABEL), ]
record("brewer in strata", d, svydesign(~1, strata = ~REG, fpc = ~p, data = d, pps = "brewer"))
d <- by_size(towns, 40)
d$certain <- d$p == 1
record("certain", d, svydesign(~1, strata = ~certain, fpc = ~p, data = d, pps = "brewer"))

clusters <- aggregate(P75 ~ CL, small, sum)
d <- inside(by_size(clusters, 8))
d$f <- 3 / d$M
record("brewer, two stages", d, svydesign(~CL + LABEL, fpc = ~p + f, data = d, pps = "brewer"))

clusters$p <- clusters$P75 / sum(clusters$P75)
d <- inside(clusters[sample(nrow(clusters), 20, TRUE, clusters$p), ])
record("draws, two stages", d, svydesign(~draw, weights = ~I(M / (3 * 20 * p)), data = d))
towns$p <- towns$P75 / sum(towns$P75)
d <- towns[sample(nrow(towns), 25, TRUE, towns$p), ]
record("draws", d, svydesign(~1, weights = ~I(1 / (25 * p)), data = d))

towns$p <- inclusionprobabilities(towns$P75, 40)
d <- towns[UPpoisson(towns$p) == 1, ]
record("poisson", d, svydesign(~1, probs = ~p, data = d, pps = poisson_sampling(d$p)))

region <- towns[towns$REG == 7, ]
region$p <- inclusionprobabilities(region$P75, 3)
joint <- UPsampfordpi2(region$p)
taken <- UPsampford(region$p) == 1
d <- region[taken, ]
for (form in c("HT", "YG")) {
  pairs <- ppsmat(joint[taken, taken], tolerance = 0)
  record(form, d, svydesign(~1, fpc = ~p, data = d, pps = pairs, variance = form))
}
write.csv(do.call(rbind, samples), "r-unequal-samples.csv", row.names = FALSE, na = "")
write.csv(do.call(rbind, answers), "r-unequal-answers.csv", row.names = FALSE)
