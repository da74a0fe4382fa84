// Lets several threads call any build of OpenBLAS at once, with each call running on its caller's
// thread alone.
#pragma once

namespace hotlu::kernels {

/// Makes OpenBLAS map work buffers for `threads` concurrent calls now, since OpenBLAS retries a
/// failed mapping for ever. If address space is short, fewer buffers are mapped and calls take
/// turns. Throws if not even one buffer fits. No BLAS call may be under way.
void claim_blas_buffers(int threads);

/// While this object lives, an OpenMP build of OpenBLAS runs this thread's calls serially. Such a
/// build obeys OpenMP's thread limit, which each thread has to set for itself.
class SerialOpenMp {
 public:
  SerialOpenMp();
  ~SerialOpenMp();
  SerialOpenMp(const SerialOpenMp&) = delete;
  SerialOpenMp& operator=(const SerialOpenMp&) = delete;

 private:
  int threads_before_ = 1;
};

/// While this object lives, BLAS uses one thread per call: the tasks supply the parallelism.
class SerialBlas {
 public:
  SerialBlas();
  ~SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;

 private:
  int threads_before_;
};

/// Lives for the duration of a call of BLAS level 2 or 3, or of LAPACK. The constructor waits until
/// one of OpenBLAS's work buffers is free.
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
