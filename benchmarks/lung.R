# Times rms::validate on the lung job. Arguments: a CSV file, and `times`.
# It prints the seconds and the corrected concordance.
suppressPackageStartupMessages({ library(survival); library(rms) })
arguments <- commandArgs(trailingOnly = TRUE)
lung <- read.csv(arguments[1], stringsAsFactors = TRUE)

set.seed(1)
started <- proc.time()[["elapsed"]]
fit <- cph(Surv(time, death) ~ age + sex + ecog + weight_loss, lung, x = TRUE, y = TRUE)
checked <- validate(fit, B = as.integer(arguments[2]))
concordance <- 0.5 + checked["Dxy", "index.corrected"] / 2
cat(proc.time()[["elapsed"]] - started, format(concordance, digits = 12), "\n")
