# Times tune's fit_resamples on the Ames job. Arguments: a CSV file, and `times`.
# It prints the seconds, and the mean of the resamples' out-of-bag RMSEs.
suppressPackageStartupMessages({ library(parsnip); library(rsample); library(tune); library(workflows) })
arguments <- commandArgs(trailingOnly = TRUE)
ames <- transform(read.csv(arguments[1], stringsAsFactors = TRUE), Sale_Price = log10(Sale_Price))
model <- workflow(
  Sale_Price ~ Gr_Liv_Area + Year_Built + Lot_Area + Total_Bsmt_SF + Garage_Cars + Bldg_Type + Central_Air,
  linear_reg()
)
run <- function(times) collect_metrics(fit_resamples(model, bootstraps(ames, times)))

invisible(run(2)) # Loading packages is no part of the job.
set.seed(1)
seconds <- system.time(scores <- run(as.integer(arguments[2])))[["elapsed"]]
cat(seconds, format(scores$mean[scores$.metric == "rmse"], digits = 12), "\n")
