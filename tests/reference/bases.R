# Remakes bases.json: the columns of splines::ns, poly and rms::rcs, and the levels that
# recipes::step_other keeps. Run it from the project's root: Rscript tests/reference/bases.R
suppressMessages({
  library(splines)
  library(Hmisc)
  library(recipes)
})

set.seed(16)
samples <- list(
  smooth = round(rnorm(120), 3),
  few = round(rexp(37), 3),
  twelve = round(runif(12), 3),
  years = sample(1950:2010, 110, replace = TRUE),
  counts = rpois(150, 4),
  few_counts = rpois(60, 6),
  zeros = c(rep(0, 50), round(rexp(110), 3)),
  few_zeros = c(rep(0, 20), round(rexp(50), 3)),
  both_ends = round(pmin(pmax(rnorm(130), -1), 1), 3),
  middle = c(rep(5, 85), round(runif(45, 0, 10), 2)),
  low_pile = c(0, rep(1, 70), round(runif(40, 2, 9), 2)),
  six_values = rep(1:6, 20)
)

basis <- function(sample, term, at) {
  x <- samples[[sample]]
  new_x <- unname(c(min(x) - 2, quantile(x, c(0.3, 0.8)) + 0.01, max(x) + 3))
  list(sample = sample, term = term, new_x = new_x, columns = unname(at(x, new_x)[, , drop = FALSE]))
}
learned <- function(sample, term, r_term = term) {
  basis(sample, term, function(x, new_x) predict(eval(str2lang(r_term)), new_x))
}
restricted <- function(sample, count) {
  basis(sample, sprintf("rcs(x, %d)", count), function(x, new_x) {
    knots <- suppressWarnings(rcspline.eval(x, nk = count, knots.only = TRUE))
    rcspline.eval(new_x, knots, inclx = TRUE)
  })
}

bases <- list(
  learned("smooth", "ns(x, df=1)"),
  learned("smooth", "ns(x, 4)"),
  learned("years", "ns(x, df=7)"),
  learned("counts", "ns(x, df=4)"),
  learned("middle", "ns(x, df=4)"),
  learned("smooth", "ns(x, df=4, intercept=True)", "ns(x, df=4, intercept=TRUE)"),
  learned(
    "smooth", "ns(x, knots=[-0.5, 0.5], lower_bound=-1, upper_bound=1)",
    "ns(x, knots=c(-0.5, 0.5), Boundary.knots=c(-1, 1))"
  ),
  learned(
    "smooth", "ns(x, 3, lower_bound=-1, upper_bound=1)", "ns(x, 3, Boundary.knots=c(-1, 1))"
  ),
  learned("smooth", "poly(x)"),
  learned("few", "poly(x, 3)"),
  learned("years", "poly(x, degree=6)"),
  learned("six_values", "poly(x, 5)"),
  learned("few", "poly(x, 3, raw=True)", "poly(x, 3, raw=TRUE)")
)
for (sample in names(samples)) {
  for (count in c(3, 4, 5, 7)) {
    key <- try(capture.output(found <- restricted(sample, count)), silent = TRUE)
    if (!inherits(key, "try-error")) bases <- c(bases, list(found))
  }
}

kinds <- data.frame(g = rep(c("a", "b", "c", "d", "e"), c(4, 50, 5, 40, 1)))
pooled <- lapply(c(0.02, 0.05, 0.051, 0.9, 5, 45), function(threshold) {
  baked <- recipe(~g, kinds) |> step_other(g, threshold = threshold) |> prep() |> bake(NULL)
  list(threshold = threshold, levels = levels(baked$g))
})

jsonlite::write_json(
  list(samples = samples, bases = bases, pooled = pooled), "tests/reference/bases.json",
  digits = I(12), auto_unbox = TRUE
)
