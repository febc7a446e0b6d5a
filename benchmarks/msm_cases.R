# The answers of R's msm that tests/transitions/fitting/test_msm_features.py records.
#
#     Rscript benchmarks/msm_cases.R ../shared/data/panels/cav.csv
suppressMessages(library(msm))
cav <- read.csv(commandArgs(TRUE)[1])
cav$visit <- ave(cav$years, cav$PTNUM, FUN = seq_along)
cav$old_donor <- as.numeric(cav$dage > 30)
cav$age <- cav$age - 50
forward <- rbind(c(0, 0.1, 0, 0.04), c(0, 0, 0.25, 0.05), c(0, 0, 0, 0.3), 0)
errors <- rbind(c(0, 0.1, 0, 0), c(0.1, 0, 0.1, 0), c(0, 0.1, 0, 0), 0)
tight <- list(fnscale = 4000, reltol = 1e-13, maxit = 5000)

show <- function(name, fit) {
  free <- fit$paramdata$optpars
  cat(sprintf("%s: -2 log L %.3f\n", name, fit$minus2loglik))
  print(round(rbind(estimate = fit$estimates[free], se = sqrt(diag(fit$covmat))[free]), 4))
}

show("misclassified", msm(state ~ years, PTNUM, cav, forward, ematrix = errors, obstrue = firstobs, deathexact = 4,
  control = tight))

later <- cav[cav$visit > 2, ]
later <- later[later$PTNUM %in% later$PTNUM[duplicated(later$PTNUM)], ]
show("misclassified from the start", msm(state ~ years, PTNUM, later, forward, ematrix = errors, deathexact = 4,
  initprobs = c(0.7, 0.2, 0.1, 0), est.initprobs = TRUE, control = tight))
# That climb stops short of the top. This is msm's likelihood at our estimates.
rates <- exp(c(-2.0642, -3.3286, -1.4746, -2.6331, -1.2260))
odds <- rbind(exp(c(0, -3.3693, -Inf, -Inf)), exp(c(-1.7009, 0, -2.3764, -Inf)), exp(c(-Inf, -2.1331, 0, -Inf)), c(0, 0, 0, 1))
entry <- exp(c(0, -1.5448, -2.3028, -Inf))
at_ours <- msm(state ~ years, PTNUM, later, rbind(c(0, rates[1], 0, rates[2]), c(0, 0, rates[3:4]), c(0, 0, 0, rates[5]), 0),
  ematrix = odds / rowSums(odds), deathexact = 4, initprobs = entry / sum(entry), fixedpars = TRUE)
cat(sprintf("at our estimates: -2 log L %.3f\n", at_ours$minus2loglik))

cav$vague <- ifelse(cav$visit %% 3 == 0 & cav$statemax %in% 2:3, 23, cav$statemax)
cav$vague <- ifelse(cav$visit %% 4 == 0 & cav$vague %in% 1:2, 12, cav$vague)
show("censored", msm(vague ~ years, PTNUM, cav, forward, deathexact = 4, censor = c(12, 23),
  censor.states = list(1:2, 2:3), control = tight))

skipping <- forward
skipping[1, 3] <- 0.02
show("exact times", msm(statemax ~ years, PTNUM, cav, skipping, exacttimes = TRUE, control = tight))
cav$kind <- ifelse(cav$PTNUM %% 2 == 0, 2, ifelse(cav$statemax == 4, 3, 1))
show("some exact times", msm(statemax ~ years, PTNUM, cav, skipping, obstype = kind, control = tight))

show("equal effects", msm(statemax ~ years, PTNUM, cav, forward, deathexact = 4, covariates = ~old_donor,
  constraint = list(old_donor = c(1, 2, 1, 2, 2)), center = FALSE, control = tight))

show("changing rates", msm(statemax ~ years, PTNUM, cav, forward, deathexact = 4, pci = 5, center = FALSE,
  control = tight))

cav$ill <- c(1, 2, 2, 3)[cav$statemax]
show("interaction", msm(ill ~ years, PTNUM, cav, rbind(c(0, 0.1, 0.04), c(0, 0, 0.2), 0), deathexact = 3,
  covariates = ~ age * old_donor, center = FALSE, control = tight))
