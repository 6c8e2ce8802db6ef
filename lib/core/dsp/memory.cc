// SPDX-License-Identifier: GPL-3.0-or-later
#include "core/dsp/types.h"

#include <sys/mman.h>

#include <new>

namespace gr::mash::core {
namespace {

constexpr std::size_t cache_line = 64, huge_page = 2 << 20;

std::align_val_t alignment_for(std::size_t bytes)
{
    return std::align_val_t(bytes < huge_page ? cache_line : huge_page);
}

} // namespace

void* allocate_aligned(std::size_t bytes)
{
    void* block = ::operator new(bytes, alignment_for(bytes));
#ifdef MADV_HUGEPAGE
    if (bytes >= huge_page)
        madvise(block, bytes / huge_page * huge_page, MADV_HUGEPAGE); // a refusal does no harm
#endif
    return block;
}

void free_aligned(void* block, std::size_t bytes)
{
    ::operator delete(block, alignment_for(bytes));
}

} // namespace gr::mash::core
