# Times TMB's value and gradient. optimise.py runs this in a folder holding the data and template.
suppressMessages(library(TMB))
read <- function(name) scan(paste0(name, ".txt"), quiet = TRUE)
names <- c("starts", "initial", "fixed_mortality", "spawning", "fishing", "sales", "balance",
           "discount", "slope", "blim", "recruits", "price")
data <- sapply(names, read, simplify = FALSE)
fleets <- length(data$balance)
for (name in c("fishing", "sales")) data[[name]] <- matrix(data[[name]], fleets, byrow = TRUE)
shape <- c(length(data$blim), length(data$discount))
for (name in c("recruits", "price")) dim(data[[name]]) <- c(shape, length(data[[name]]) / prod(shape))

effort <- rep(1, fleets)
setup <- system.time({
  compile("npv_tmb.cpp", "-O2 -g0", framework = "TMBad", openmp = TRUE)
  dyn.load(dynlib("npv_tmb"))
  openmp(parallel::detectCores(), DLL = "npv_tmb")
  model <- MakeADFun(data, list(effort = effort), DLL = "npv_tmb", silent = TRUE)
})[["elapsed"]]
# gr() sweeps forward and back, so it costs what value and gradient together do.
seconds <- replicate(7, system.time(for (i in 1:10) model$gr(effort + i * 1e-6))[["elapsed"]] / 10)
write(format(c(setup, median(seconds), model$fn(effort), model$gr(effort)), digits = 17), "out.txt")
