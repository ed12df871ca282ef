/* As given.h, for the pointers through which a reproducer in C++ calls operator delete. */
#pragma once

#include <new>

#define _Thread_local thread_local
#include "program/names.h"

extern void (*volatile delete_)(void *), (*volatile delete_array_)(void *);
extern void (*volatile delete_aligned_)(void *, std::align_val_t);
extern void (*volatile delete_nothrow_)(void *, const std::nothrow_t &);
extern void (*volatile delete_aligned_nothrow_)(void *, std::align_val_t, const std::nothrow_t &);
extern void (*volatile delete_sized_)(void *, size_t);
extern void (*volatile delete_sized_aligned_)(void *, size_t, std::align_val_t);
extern decltype(delete_aligned_) delete_array_aligned_;
extern decltype(delete_nothrow_) delete_array_nothrow_;
extern decltype(delete_aligned_nothrow_) delete_array_aligned_nothrow_;
extern decltype(delete_sized_) delete_array_sized_;
extern decltype(delete_sized_aligned_) delete_array_sized_aligned_;
