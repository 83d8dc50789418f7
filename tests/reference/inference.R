# Remakes inference.json: Rscript tests/reference/inference.R, from the project's root.
# It needs rsample, boot, sandwich and jsonlite.
suppressPackageStartupMessages({library(rsample); library(boot); library(sandwich)})

ames <- read.csv("resample/datasets/ames.csv")
prices <- lm(Sale_Price ~ Gr_Liv_Area + Year_Built, ames)
# CR3, by its definition: the squares of what leaving out each group does.
shifts <- sapply(unique(ames$Neighborhood), function(town) {
  coef(update(prices, data = ames[ames$Neighborhood != town, ])) - coef(prices)
})
attrition <- read.csv("resample/datasets/attrition.csv")
leaving <- glm(I(Attrition == "Yes") ~ OverTime + Age, binomial, attrition, epsilon = 1e-14)
errors <- function(covariance) unname(sqrt(diag(as.matrix(covariance))))

tied <- data.frame(x = c(1, 2, 2, 3, 3, 3, 4, 5, 7, 9, 12, 20))
middle <- function(split, ...) data.frame(term = "median", estimate = median(analysis(split)$x))
set.seed(1)
medians <- bootstraps(tied, 2000, apparent = TRUE)
medians$values <- lapply(medians$splits, middle)
by_rsample <- int_bca(medians, values, .fn = middle)
set.seed(1)
by_boot <- boot.ci(boot(tied$x, function(x, i) median(x[i]), 2000), type = "bca",
                   L = empinf(data = tied$x, statistic = function(x, i) median(x[i]),
                              type = "jack", stype = "i"))

set.seed(1)
spreads <- boot(c(1, 2, 3, 5, 8, 13, 40), function(x, i) sd(x[i]), 2000)

jsonlite::write_json(
  list(
    hc3 = errors(vcovHC(prices, "HC3")),
    cr3 = errors(tcrossprod(shifts)),
    logistic_hc3 = errors(vcovHC(leaving, "HC3")),
    bca_rsample = c(by_rsample$.lower, by_rsample$.upper),
    bca_boot = by_boot$bca[4:5],
    normal_boot = boot.ci(spreads, type = "norm")$normal[2:3]
  ),
  "tests/reference/inference.json", digits = NA, pretty = TRUE
)
