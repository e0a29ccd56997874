/* SPDX-License-Identifier: GPL-2.0 */
/* Text from outside: its encoding, and what is safe to show of it. */
#ifndef HOTBLK_UTIL_TEXT_H
#define HOTBLK_UTIL_TEXT_H

#include "util/base.h"

/*
 * The iconv name of the wide encoding that @start is in, or NULL for UTF-8 and
 * its like. @mark_bytes gets the length of the byte-order mark.
 */
const char *text_encoding(const void *start, size_t bytes, size_t *mark_bytes);

/* A new string in UTF-8 whose lines end in \n, or NULL if the data is not text. */
char *text_decode(const void *data, size_t bytes);

/* These replace bytes by '?': invalid UTF-8, and for the second control characters too. */
void text_make_valid(char *text);
void text_make_printable(char *text);

/* Takes out of each URI in the text what may be secret: its password and its query. */
void text_hide_secrets(char *text);

/* Parses the first @nr numbers of a line from /sys or /proc. */
bool text_numbers(const char *text, uint64_t *numbers, uint32_t nr);

#define WORD_SEPARATORS " \t,"
bool text_has_word(const char *list, const char *word);
/* Returns the position of @word in @words, which ends in NULL, or -1. Case does not count. */
int text_find(const char *const *words, const char *word);

/* How many letters must be added, dropped or replaced to make one the other. Case does not count. */
uint32_t text_distance(const char *one, const char *other);

/* Cuts blanks off both ends, in place. No-break spaces are blanks too. */
char *text_trim(char *text);
/* It trims the text first. */
char *text_last_line(char *text);

#endif
