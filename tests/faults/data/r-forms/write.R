# Writes the files beside it, so that the reader is tested on what R itself saves:
#   Rscript write.R
numbers <- c(a = 1.5, b = NA, c = -Inf, d = 1e-300)
whole <- matrix(c(1L, NA, 3L, -4L, 5L, 6L), 2)
flags <- c(TRUE, NA, FALSE)
texts <- c("two words\n\"\\", "", NA, "S\u00f8le", iconv("S\u00f8le", "UTF-8", "latin1"))
bytes <- as.raw(c(0, 10, 255))
roots <- complex(real = 1:2, imaginary = -1)
years <- 1990:2020
labels <- as.character(2001:2003)
sorted <- sort(c(3, 1, 2))
model <- rec ~ a * ssb / (b + ssb)
code <- expression(x + 1, stop("never evaluated"))
plain <- function(x, ...) stop("never evaluated")
compiled <- compiler::cmpfun(function(x, n = 2) {
  twice <- function(y) if (y > n) y * 2 else c(y ~ x, y)
  for (i in x) twice(i)
})
primitives <- list(sum, `if`)
homes <- list(globalenv(), emptyenv(), baseenv(), .BaseNamespaceEnv, asNamespace("stats"))
loop <- new.env()
loop$self <- loop
loop$value <- 7
delayedAssign("later", stop("never evaluated"), assign.env = loop)
frame <- (function(x, ...) {
  force(x)
  environment()
})(2 + 3, 4, b = 5)
pointer <- methods::new("externalptr")
slots <- methods::setClass("Slots", list(n = "numeric"))(n = 8)
pairs <- pairlist(first = 1, 2, third = "c")
last <- "end"

# Whatever is misread before it, the last object would be wrong.
saved <- c(setdiff(ls(), "last"), "last")
save(list = saved, file = "xdr-3.RData", compress = "xz")
save(list = saved, file = "xdr-2.RData", version = 2, compress = "bzip2")
save(list = saved, file = "text-3.RData", ascii = TRUE, compress = "gzip")
all <- mget(saved)
saveRDS(all, "hexadecimal-2.rds", ascii = NA, version = 2, compress = "gzip")
writeBin(memCompress(serialize(all, NULL, xdr = FALSE), "bzip2"), "native-3.rds")
