// The Workspace of SparseOperator. Each of its vectors has several columns, which fill the lanes.
#pragma once

#include "chebyshev/operators/operator.hpp"

namespace tbmlmc::chebyshev {

[[nodiscard]] std::unique_ptr<Workspace> make_sparse_workspace(const Sample& sample,
                                                               const WorkspaceSettings& settings);

} // namespace tbmlmc::chebyshev
