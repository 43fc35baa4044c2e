# Makes the made-up R files of this folder: Rscript make.R. FLR's classes are imitated by their slots alone.
quant <- function(values, ages = 1:3, units = "NA", unit = "unique", season = "all", area = "unique", iters = 1) {
  labels <- list(age = ages, year = 2001:2004, unit = unit, season = season, area = area, iter = seq_len(iters))
  structure(array(values, unname(lengths(labels)), lapply(labels, as.character)), units = units, class = "FLQuant")
}
slots <- c("catch", "catch.n", "catch.wt", "stock.n", "stock.wt", "m", "mat", "harvest", "harvest.spwn", "m.spwn")
setClass("FLStock", slots = setNames(rep("ANY", 11), c(slots, "range")))
setClass("OwnStock", contains = "FLStock", slots = c(model = "ANY", refpts = "ANY"))
setClass("FLIndex", slots = c(index = "ANY", range = "ANY", name = "ANY"))
setClass("FLom", slots = c(stock = "ANY"))

# N is 1000, 500 and 200, F 0.3 and M 0.2. Each further unit, season or iteration has them times `by`.
stock <- function(class = "FLStock", by = 1, labels = c("1000", "kg", "t"), scale = c(1, 1, 1), ...) {
  n <- c(outer(rep(c(1000, 500, 200), 4), by)); f <- rep(0.3 / by, each = 12); w <- c(1, 2, 3)
  caught <- n * f / (f + 0.2) * (1 - exp(-f - 0.2))
  new(class, range = c(min = 1, max = 3, plusgroup = 3, minfbar = 2, maxfbar = 3),
    stock.n = quant(n * scale[1], units = labels[1], ...), catch.n = quant(caught * scale[1], units = labels[1], ...),
    stock.wt = quant(w * scale[2], units = labels[2], ...), catch.wt = quant(w * scale[2], units = labels[2], ...),
    catch = quant(colSums(matrix(caught * w, 3)) * scale[3], "all", labels[3], ...),
    m = quant(0.2, ...), mat = quant(c(0, 0.5, 1), ...), harvest = quant(f, units = "f", ...),
    harvest.spwn = quant(0.5, ...), m.spwn = quant(0.25, ...))
}
index <- function(ages, name) new("FLIndex", index = quant(seq_len(4 * length(ages)), ages), range = c(startf = 0.5, endf = 0.75), name = name)

# All that a fit by TMB drags along, and more.
baggage <- function() {
  held <- new.env(parent = .BaseNamespaceEnv)
  held$self <- held
  delayedAssign("promise", stop("never evaluated"), assign.env = held)
  held$dots <- (function(...) environment())(1, b = 2)
  list(fn = compiler::cmpfun(function(x, ...) { for (i in 1:3) x <- sapply(x, function(y) y + i); switch("a", a = x, 2) }),
    env = held, ptr = new("externalptr"), space = asNamespace("stats"), package = as.environment("package:stats"),
    builtin = sum, special = `if`, formula = y ~ a + b, raw = as.raw(1:5), complex = 1i, code = expression(a + 1),
    name = quote(a), text = as.character(1:3), sorted = sort(c(3, 1, 2)), closure = stats::sd)
}

# Two catch fleets with an F each, as from stockassessment 0.11 on, an index of SSB, and tags.
sam <- function() {
  years <- 2001:2004; table <- function(values) matrix(values, 4, 3, TRUE, list(years, 1:3))
  fleets <- function(a, b) array(c(table(a), table(b)), c(4, 3, 2), list(years, 1:3, 1:2))
  aux <- rbind(cbind(rep(years, each = 3), 1, 1:3), cbind(rep(years, each = 3), 2, 1:3), cbind(years, 3, 1), cbind(years, 4, -1))
  data <- list(years = years, fleetTypes = c(0, 0, 5, 3), sampleTimes = c(0, 0, 0, 0.25), aux = aux,
    logobs = log(c(rep(c(60, 60, 30), 4), rep(c(NA, 90, 10), 4), 1:4, 5:8)), propMat = table(c(0, 0.5, 1)),
    stockMeanWeight = table(9), natMor = table(0.2), propM = table(0), propF = fleets(0, 0.5),
    catchMeanWeight = fleets(1:3, 2:4), landFrac = fleets(1, 0.5), landMeanWeight = fleets(1:3, 2:4), disMeanWeight = fleets(1:3, 2:4))
  attr(data, "fleetNames") <- c("Trawl", "Net", "Tags", "Eggs")
  conf <- list(minAge = 1, maxAge = 3, maxAgePlusGroup = c(1, 1, 0, 0), fbarRange = c(2, 3), stockWeightModel = 1,
    keyLogFsta = rbind(c(0, 1, 1), c(-1, 2, 2), -1, -1), keyBiomassTreat = c(-1, -1, -1, 0), keyVarLogN = c(0, 1, 1))
  pl <- list(logN = matrix(log(c(1000, 500, 200)), 3, 4), logF = matrix(log(c(0.1, 0.1, 0.3)), 3, 4),
    logSW = log(matrix(1:3, 6, 3, TRUE)), logSdLogN = log(c(0.5, 0.1)))
  ssb <- setNames(rep(log(1100 * exp(-0.15)), 4), rep("logssb", 4))
  sdrep <- list(value = ssb, sd = rep(0.1, 4), covY = diag(0.04, 6), covYm1 = diag(0.01, 6), pdHess = TRUE)
  structure(list(obj = baggage(), sdrep = sdrep, pl = pl, data = data, conf = conf, opt = list(convergence = 0)), class = "sam")
}

if (sys.nframe() == 0) {
  fit <- sam()
  suppressWarnings(save(fit, file = "model.RData", compress = "xz"))
  plain <- stock(); own <- stock("OwnStock"); own@model <- y ~ x
  own@refpts <- matrix(c(0.25, 400, NA), 3, dimnames = list(params = c("Fmsy", "MSYBtrigger", "Blim"), iter = 1))
  sexes <- stock(by = c(1, 0.5), unit = c("F", "M")); sexes@mat[, , "M", , , ] <- 0
  seasons <- stock(by = c(1, 0.5), season = 1:2); seasons@mat[, , , 1, , ] <- 0
  areas <- stock(by = c(1, 0.5), area = c("north", "south"))
  runs <- list(base = stock(by = c(1, 2, 4), iters = 3), om = new("FLom", stock = stock(by = 2)))
  grams <- stock(labels = c("1e+06", "g", "kt"), scale = c(1e-3, 1e3, 1e-3))
  single <- stock(labels = c("1", "kg", "NA"), scale = c(1e3, 1, 1e3))
  mislabelled <- stock(labels = c("millions", "kg", "t"))
  rate <- stock(); attr(rate@harvest, "units") <- "hr"
  idx <- list(Q1 = index(1:2, ""), index("all", "Acoustic"))
  save(plain, own, sexes, seasons, areas, runs, grams, single, mislabelled, rate, idx, file = "workspace.RData")
  trips <- data.frame(year = 2001:2002, port = factor(c("Thybor\u00f8n", NA)), day = as.Date(c("2001-02-03", "2002-04-05")), kg = c(1.5, NA))
  saveRDS(trips, "table.rds", compress = "bzip2")
}
