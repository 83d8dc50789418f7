# Writes other_splits.json: periods that restart, three-way splits and the rows of boot::boot, all
# 0-based, for the frames of more_splits.json. Run it from the project's root, with R 4.2.2,
# rsample 1.1.1 and boot:
#   Rscript tests/reference/other_splits.R
library(rsample)

text <- gsub("Infinity", "null", readLines("tests/reference/more_splits.json"))
frames <- lapply(jsonlite::fromJSON(text)$frames, as.data.frame)
frames$dated$date <- as.Date(frames$dated$date)

periods <- function(...) {
  splits <- unname(sliding_period(frames$dated, "date", ...)$splits)
  list(
    fn = "sliding_period", data = "dated", args = list(index = "date", ...), seed = NULL,
    in_id = lapply(splits, function(s) I(s$in_id - 1)),
    out_id = lapply(splits, function(s) I(complement(s) - 1))
  )
}
cases <- list(
  periods(period = "yweek", lookback = 3),
  periods(period = "yweek", every = 3, origin = as.Date("2018-02-10")),
  periods(period = "mweek", lookback = 2, assess_stop = 2),
  periods(period = "mweek", every = 2, origin = as.Date("2020-01-20")),
  periods(period = "yday", lookback = 20, assess_stop = 9),
  periods(period = "yday", every = 11, origin = as.Date("2016-02-29")),
  periods(period = "mday", every = 10, lookback = 1)
)

# rsample 1.2 makes a three-way split from two two-way splits, and sorts each set.
three_way <- function(fn, data, seed, prop, ..., pool = 0.1) {
  grouped <- startsWith(fn, "group")
  draw <- function(...) suppressWarnings(if (grouped) group_mc_cv(...) else mc_cv(...))$splits[[1]]
  set.seed(seed)
  first <- draw(frames[[data]], prop = prop[1], times = 1, pool = pool, ...)
  rarest <- if (grouped) pool else pool / (1 - prop[1])
  second <- draw(assessment(first), prop = prop[2] / (1 - prop[1]), times = 1, pool = rarest, ...)
  list(
    fn = fn, data = data, seed = seed, args = list(prop = prop, pool = pool, ...),
    in_id = sort(first$in_id) - 1, val_id = sort(complement(first)[second$in_id]) - 1
  )
}
three_ways <- list(
  three_way("initial_validation_split", "awkward", 18, c(0.6, 0.2)),
  three_way("initial_validation_split", "awkward", 19, c(0.7, 0.15)),
  three_way("initial_validation_split", "awkward", 20, c(0.5, 0.3), strata = "tenths"),
  three_way("initial_validation_split", "awkward", 21, c(0.6, 0.2), strata = "rare"),
  three_way("group_initial_validation_split", "grouped", 22, c(0.5, 0.25), group = "g")
)

boot_case <- function(seed, strata = NULL) {
  set.seed(seed)
  classes <- if (is.null(strata)) rep(1, 100) else factor(frames$awkward[[strata]])
  made <- boot::boot(1:100, function(data, rows) rows, R = 3, strata = classes)
  list(seed = seed, strata = strata, `next` = runif(1), in_id = lapply(1:3, function(b) made$t[b, ] - 1))
}
boots <- list(boot_case(23), boot_case(24, "text"), boot_case(25, "few"), boot_case(26, "tied"))

jsonlite::write_json(
  list(cases = cases, three_way = three_ways, boot = boots), "tests/reference/other_splits.json",
  auto_unbox = TRUE, digits = NA, null = "null"
)
