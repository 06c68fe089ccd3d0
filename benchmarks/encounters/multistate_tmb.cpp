// The Arnason-Schwarz model for TMB, with survival and capture by state and a free chance for each
// move. It follows each distinct history only to its last capture, over the live states alone, and
// takes the chance of not being seen again from one table.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IMATRIX(marks);  // by history and occasion: 0, or the state from 1
  DATA_VECTOR(number);
  PARAMETER_VECTOR(logit_phi);
  PARAMETER_VECTOR(logit_p);
  PARAMETER_VECTOR(logit_psi);
  const int states = logit_phi.size(), occasions = marks.cols();
  const vector<Type> phi = invlogit(logit_phi), p = invlogit(logit_p);

  matrix<Type> psi(states, states), caught(states, states), missed(states, states);
  for (int from = 0, next = 0; from < states; ++from) {
    for (int to = 0; to < states; ++to) psi(from, to) = from == to ? Type(1) : exp(logit_psi[next++]);
    psi.row(from) /= Type(psi.row(from).sum());
    for (int to = 0; to < states; ++to) {
      caught(from, to) = phi[from] * psi(from, to) * p[to];
      missed(from, to) = phi[from] * psi(from, to) - caught(from, to);
    }
  }
  matrix<Type> unseen(states, occasions);
  unseen.col(occasions - 1).setOnes();
  for (int time = occasions - 2; time >= 0; --time)
    unseen.col(time) = (1 - phi).matrix() + missed.lazyProduct(unseen.col(time + 1));

  Type total = 0;
  for (int i = 0; i < marks.rows(); ++i) {
    int last = 0;
    while (!marks(i, last)) ++last;
    matrix<Type> since = matrix<Type>::Identity(states, states).row(marks(i, last) - 1);
    Type chance = 1;
    for (int time = last + 1, done = last + 1; time < occasions; ++time) {
      if (!marks(i, time)) continue;
      for (; done < time; ++done) since = since.lazyProduct(missed).eval();
      chance *= since.lazyProduct(caught.col(marks(i, time) - 1))(0, 0);
      since = matrix<Type>::Identity(states, states).row(marks(i, time) - 1);
      last = time, done = time + 1;
    }
    total -= number[i] * log(chance * unseen(marks(i, last) - 1, last));
  }
  ADREPORT(phi);
  ADREPORT(p);
  ADREPORT(psi);
  return total;
}
