# Written by yearclass. In R: source("load_flr.R", chdir = TRUE)
# It makes `stocks` (FLStocks), `indices` (FLIndices) and, of a run, `series` (FLQuants for each stock and regime).
library(FLCore)

stocks <- indices <- series <- NULL
local({
  read_rows <- function(file, ...) {
    text <- c(stock = "character", ...)
    read.csv(file, colClasses = text, na.strings = "", encoding = "UTF-8", stringsAsFactors = FALSE)
  }
  by_name <- function(rows, names, make) lapply(split(rows, factor(names, unique(names))), make)

  # Values that have one iteration hold for all of them.
  as_quant <- function(rows, years, iters, units = rows$units[1]) {
    ages <- if (rows$age[1] == "all") "all" else min(as.integer(rows$age)):max(as.integer(rows$age))
    values <- array(NA_real_, c(length(ages), length(years), max(rows$iter)))
    values[cbind(match(rows$age, ages), match(rows$year, years), rows$iter)] <- rows$data
    labels <- list(age = ages, year = years, unit = "unique", season = "all", area = "unique", iter = seq_len(iters))
    FLQuant(array(values, unname(lengths(labels)), lapply(labels, as.character)), units = if (is.na(units)) "" else units)
  }

  if (file.exists("flr_stocks.csv")) {
    rows <- read_rows("flr_stocks.csv", age = "character", units = "character")
    ranges <- read_rows("flr_ranges.csv")
    stocks <<- FLStocks(by_name(rows, rows$stock, function(own) {
      years <- range(own$year[own$age != "all"])
      own <- own[own$year >= years[1] & own$year <= years[2], ]
      slots <- by_name(own, own$slot, function(one) as_quant(one, years[1]:years[2], max(own$iter)))
      stock <- do.call(FLStock, c(slots, name = own$stock[1]))
      for (part in c("catch", "landings", "discards", "stock")) {
        if (is.null(slots[[part]])) {
          slot(stock, part) <- quantSums(slot(stock, paste0(part, ".n")) * slot(stock, paste0(part, ".wt")), na.rm = FALSE)
        }
      }
      stated <- c("plusgroup", "minfbar", "maxfbar")
      stock@range[stated] <- as.numeric(ranges[ranges$stock == own$stock[1], stated])
      stock
    }))
  }

  if (file.exists("flr_indices.csv")) {
    rows <- read_rows("flr_indices.csv", fleet = "character", age = "character")
    indices <<- FLIndices(by_name(rows, rows$fleet, function(own) {
      values <- as_quant(cbind(own, data = own$index, iter = 1), min(own$year):max(own$year), 1, "NA")
      index <- if (own$age[1] == "all") FLIndexBiomass(index = values) else FLIndex(index = values)
      index@name <- own$fleet[1]
      index@range[c("startf", "endf")] <- c(mean(own$startf), mean(own$endf))
      index
    }))
  }

  if (file.exists("flr_series.csv")) {
    rows <- read_rows("flr_series.csv", age = "character", units = "character")
    series <<- by_name(rows, rows$stock, function(own) {
      FLQuants(by_name(own, own$qname, function(one) as_quant(one, min(own$year):max(own$year), max(own$iter))))
    })
  }
})
