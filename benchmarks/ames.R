# Times rsample with lm, and rms::validate, on the Ames job. Arguments: a CSV file, and `times`.
# Each line of output holds a name, seconds, and an RMSE.
suppressPackageStartupMessages({ library(rsample); library(rms) })
arguments <- commandArgs(trailingOnly = TRUE)
ames <- read.csv(arguments[1], stringsAsFactors = TRUE)
times <- as.integer(arguments[2])
model <- log10(Sale_Price) ~ Gr_Liv_Area + Year_Built + Lot_Area + Total_Bsmt_SF + Garage_Cars +
  Bldg_Type + Central_Air
report <- function(name, started, value) {
  cat(name, proc.time()[["elapsed"]] - started, format(value, digits = 12), "\n")
}

set.seed(1)
started <- proc.time()[["elapsed"]]
totals <- counts <- numeric(nrow(ames))
for (split in bootstraps(ames, times)$splits) {
  out <- complement(split)
  errors <- log10(ames$Sale_Price[out]) - predict(lm(model, analysis(split)), ames[out, ])
  totals[out] <- totals[out] + errors^2
  counts[out] <- counts[out] + 1
}
report("rsample", started, sqrt(mean(totals / counts, na.rm = TRUE)))

set.seed(1)
started <- proc.time()[["elapsed"]]
checked <- validate(ols(model, ames, x = TRUE, y = TRUE), B = times)
report("rms", started, sqrt(checked["MSE", "index.corrected"]))
