/* SPDX-License-Identifier: GPL-2.0 */
#ifndef HOTBLK_TESTS_FUZZ_H
#define HOTBLK_TESTS_FUZZ_H

#include "util/base.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t bytes);

#endif
