// Expected NPV as a function of effort, on fixed draws: the same model, for TMB.
#include <TMB.hpp>

template <class Type> Type objective_function<Type>::operator()() {
  DATA_IVECTOR(starts);
  DATA_VECTOR(initial);
  DATA_VECTOR(fixed_mortality);  // natural, and by unmanaged fleets
  DATA_VECTOR(spawning);
  DATA_MATRIX(fishing);  // fleet x cell, at effort 1
  DATA_MATRIX(sales);    // fleet x cell: income per unit of mean abundance, at a price of 1
  DATA_VECTOR(balance);  // discounted, by fleet, at effort 1
  DATA_VECTOR(discount);
  DATA_VECTOR(slope);
  DATA_VECTOR(blim);
  DATA_ARRAY(recruits);  // stock x year x trajectory
  DATA_ARRAY(price);
  PARAMETER_VECTOR(effort);

  vector<Type> total = fixed_mortality + (fishing.transpose() * effort.matrix()).array();
  vector<Type> survival = exp(-total);
  vector<Type> earnings = (sales.transpose() * effort.matrix()).array() * (1 - survival) / total;

  int trajectories = price.dim[2];
  parallel_accumulator<Type> npv(this);
  for (int i = 0; i < trajectories; i++) {
    vector<Type> numbers = initial;
    Type own = (balance * effort).sum();
    for (int t = 0; t < discount.size(); t++) {
      for (int s = 0; s < blim.size(); s++) {
        int first = starts(s), last = starts(s + 1) - 1;
        Type ssb = 0, income = 0, stayed = numbers(last) * survival(last);
        for (int cell = last; cell >= first; cell--) {
          ssb += spawning(cell) * numbers(cell);
          income += earnings(cell) * numbers(cell);
          if (cell < last) numbers(cell + 1) = numbers(cell) * survival(cell);
        }
        numbers(last) += stayed;
        numbers(first) = CppAD::CondExpGe(ssb, blim(s), recruits(s, t, i), slope(s) * ssb);
        own += discount(t) * price(s, t, i) * income;
      }
    }
    npv += own / Type(trajectories);
  }
  return npv;
}
