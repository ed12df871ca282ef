/* What the files of this folder share of a library's debug data. */
#pragma once

#include <elfutils/libdw.h>

#include "core/base/base.h"

/* The entry of the function that a symbol names. Read it only while no other thread runs. */
bool function_entry(const char *path, const char *module, const char *function, Dwarf_Die *found);
