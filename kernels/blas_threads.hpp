// What it takes to call any build of OpenBLAS from several threads, each of which computes alone.
#pragma once

namespace hotlu::kernels {

/// Has OpenBLAS map the work buffers of `threads` calls now, since it retries for ever if a mapping
/// fails. Where address space is short it maps fewer, and calls then take turns. Throws if there is
/// no room for one. No BLAS call may be under way.
void claim_blas_buffers(int threads);

/// Holds an OpenMP build of OpenBLAS to one thread, for the calls of this thread while it lives.
/// That build goes by OpenMP's limit, of which each thread has its own.
class SerialOpenMp {
 public:
  SerialOpenMp();
  ~SerialOpenMp();
  SerialOpenMp(const SerialOpenMp&) = delete;
  SerialOpenMp& operator=(const SerialOpenMp&) = delete;

 private:
  int threads_before_ = 1;
};

/// Holds BLAS to one thread while it lives: the tasks are the parallelism.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;

 private:
  int threads_before_;
};

/// Surrounds a call of level 2 or 3, or of LAPACK, and waits until a work buffer is free for it.
class BufferedCall {
 public:
  BufferedCall();
  ~BufferedCall();
  BufferedCall(const BufferedCall&) = delete;
  BufferedCall& operator=(const BufferedCall&) = delete;

 private:
  SerialOpenMp serial_;
  bool takes_turn_;
};

}  // namespace hotlu::kernels
