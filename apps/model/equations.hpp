// The closed forms of Yao, Chen, Wang, Zhang and Tan (2011), section 5, by their numbers there, and
// those of checkpointing and of no protection. Efficiencies are in the sense of Eq. 29.
#pragma once

namespace hotlu::model {

/// The paper takes ten years as 3.15e8 s, and the third digit of its results depends on that.
inline constexpr double seconds_per_year = 3.15e7;

/// The defaults are the paper's machine, with processors of 1 Tflop/s.
struct Machine {
  double processors = 1e6;              ///< p
  double ratio = 100;                   ///< c: flops in the time that one byte takes to send
  double mttf = 10 * seconds_per_year;  ///< M: of one processor, in seconds
  double flops = 1e12;                  ///< f: of one processor, per second
  double n = 2e8;                       ///< The order of the matrix.
  double checkpoint_seconds = 600;      ///< To write a checkpoint, and to restart from one.

  double seconds_between_failures() const { return mttf / processors; }
};

/// Eq. 26 and 27: the order of the matrix that fills a balanced machine, and the reverse.
double balanced_order(double processors, double flops);
double balanced_flops(double processors, double n);

/// Eq. 28: the time of a run in which nothing fails.
double run_seconds(const Machine& machine);

/// Eq. 37: the efficiency if the job stops for each recovery.
double stop_and_wait_efficiency(const Machine& machine);

/// Eq. 43: how much faster a rebuilding processor must be to finish between two failures.
double speedup_needed(const Machine& machine);

/// Eq. 44: the chance of more than three failures in one rebuild period, M / p.
double period_loss_chance(const Machine& machine);

/// The rebuild periods in a run, and the base-10 logarithm of the chance of surviving them all.
double periods_per_run(const Machine& machine);
double log10_run_survival(const Machine& machine);

/// Eq. 49: the efficiency of hot replacement. Zero if its six redundant columns fill the machine.
double hot_efficiency(const Machine& machine);

/// The Young-Daly interval: seconds of work between checkpoints.
double checkpoint_interval(const Machine& machine);

/// The efficiency at `checkpoint_interval`, with failures also during checkpoints and restarts.
double checkpoint_efficiency(const Machine& machine);

/// With no protection: the chance that nothing fails, and the efficiency if each failure restarts.
double unprotected_survival(const Machine& machine);
double unprotected_efficiency(const Machine& machine);

}  // namespace hotlu::model
