// The folders that a request uses, and what of the request their contents must match.
#pragma once

#include "ft/job/checkpoints.hpp"

namespace hotlu::ft {

/// `later` are the requests behind this one. Their right-hand sides are part of a checkpoint's job.
template <class T>
std::vector<Checkpoints::Wanted> folders_of(const requests::Factor& request, const Factors& factors,
                                            std::span<const requests::Request> later,
                                            const requests::Inputs<T>& inputs);

template <class T>
std::vector<Checkpoints::Wanted> folders_of(const requests::Multiply& request, ProductShape shape);

/// `a` must outlive the result.
template <class T>
std::vector<Checkpoints::Wanted> folders_of(const requests::Save& request, const Factors& factors,
                                            MatrixSource<T>& a);

}  // namespace hotlu::ft
