/* The viability model without draws: a stand-in for the machine's limit.
 *
 * STOCKS, CELLS, FLEETS and LANES are fixed at compile time. Vector lanes run across
 * trajectories, LANES of them stay in the first-level cache for all years, and every fleet's
 * profit is accumulated in a register.
 */
#include <math.h>
#include <stddef.h>

typedef double vector __attribute__((vector_size(64), aligned(8)));
#define EACH for (int i = 0; i < LANES; i++)

/* Normals are laid out as (block, year, stock, LANES), in the order they are read. */
void viability(long blocks, long years, const float *recruit_draws, const float *price_draws,
               const long *starts, const double *initial, const double *survival,
               const double *spawning, const double *earnings, const double *balance,
               const double *discount, const double *recruits, const double *log_sd,
               const double *blim, const double *bpa, const double *mean_price,
               const double *price_sd, double *total) {
#pragma omp parallel for schedule(static) reduction(+ : total[:2 + STOCKS + FLEETS])
  for (long block = 0; block < blocks; block++) {
    _Alignas(64) double numbers[CELLS][LANES], priced[CELLS][LANES];
    _Alignas(64) double lowest[STOCKS + FLEETS][LANES], npv[LANES] = {0};
    for (int cell = 0; cell < CELLS; cell++) EACH numbers[cell][i] = initial[cell];
    for (int row = 0; row < STOCKS + FLEETS; row++) EACH lowest[row][i] = 1e300;

    for (long year = 0; year < years; year++) {
      for (int s = 0; s < STOCKS; s++) {
        size_t at = ((block * years + year) * STOCKS + s) * LANES;
        long first = starts[s], last = starts[s + 1] - 1;
        double price[LANES], ssb[LANES], stayed[LANES];
        EACH {
          price[i] = mean_price[s] + price_sd[s] * price_draws[at + i];
          ssb[i] = spawning[last] * numbers[last][i];
          priced[last][i] = price[i] * numbers[last][i];
          stayed[i] = survival[last] * numbers[last][i];
        }
        for (long cell = last - 1; cell >= first; cell--) EACH {
          double alive = numbers[cell][i];
          ssb[i] += spawning[cell] * alive;
          priced[cell][i] = price[i] * alive;
          numbers[cell + 1][i] = survival[cell] * alive;
        }
#pragma omp simd
        EACH {
          double drawn = exp(log_sd[s] * (recruit_draws[at + i] - log_sd[s] / 2));
          numbers[first][i] = recruits[s] * (ssb[i] >= blim[s] ? drawn : ssb[i] / blim[s]);
          numbers[last][i] += stayed[i];
          lowest[s][i] = fmin(lowest[s][i], ssb[i]);
        }
      }
      _Alignas(64) double profit[FLEETS][LANES];
      for (int lane = 0; lane < LANES; lane += 8) {
        vector sum[FLEETS];
#pragma GCC unroll 32
        for (int f = 0; f < FLEETS; f++) sum[f] = (vector){0} + balance[year * FLEETS + f];
        for (int cell = 0; cell < CELLS; cell++) {
          vector fish = *(vector *)&priced[cell][lane];
#pragma GCC unroll 32
          for (int f = 0; f < FLEETS; f++) sum[f] += earnings[f * CELLS + cell] * fish;
        }
#pragma GCC unroll 32
        for (int f = 0; f < FLEETS; f++) *(vector *)&profit[f][lane] = sum[f];
      }
      for (int f = 0; f < FLEETS; f++) EACH {
        lowest[STOCKS + f][i] = fmin(lowest[STOCKS + f][i], profit[f][i]);
        npv[i] += discount[year] * profit[f][i];
      }
    }

    EACH {
      int viable = 1;
      for (int row = 0; row < STOCKS + FLEETS; row++) {
        int passed = row < STOCKS ? lowest[row][i] >= bpa[row] : lowest[row][i] > 0;
        total[2 + row] += !passed;
        viable &= passed;
      }
      total[0] += viable;
      total[1] += npv[i];
    }
  }
}
