/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Libraries that are loaded on first use. Each brings many others, which most
 * commands would otherwise load for nothing.
 */
#ifndef HOTBLK_UTIL_LIBRARY_H
#define HOTBLK_UTIL_LIBRARY_H

#include "util/base.h"

/* Given a list of functions, X(a) X(b), the first makes a struct's fields and the second names. */
#define LIBRARY_POINTER(function) typeof(function) *(function);
#define LIBRARY_NAME(function) #function,

/* Fills the struct @functions from @file or else, unless that is NULL, @other. @names ends in NULL. */
int library_load(const char *file, const char *other, const char *const *names, void *functions);

#endif
