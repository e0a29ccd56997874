/* SPDX-License-Identifier: GPL-2.0 */
/* Files of "[section]" and "key = value", read by tables into structs. */
#ifndef HOTBLK_UTIL_CONFIG_H
#define HOTBLK_UTIL_CONFIG_H

#include "util/index.h"

#define CONFIG_TEXT_BYTES 200
#define CONFIG_SHARE(share) ((uint64_t)((share)*1e6 + 0.5)) /* for a key's initial value */

/* A key's field is a uint64_t, unless its kind says otherwise. */
enum config_kind {
	CONFIG_COUNT,
	CONFIG_DURATION,
	CONFIG_SIZE,
	CONFIG_LIMIT, /* a size, or "none" for its initial value */
	CONFIG_RATE, /* a size for each second, or "none" for 0 */
	CONFIG_REAL, /* a double from 0 up; its initial and highest value are in millionths */
	CONFIG_TEXT, /* CONFIG_TEXT_BYTES characters, like the next */
	CONFIG_URL,
	CONFIG_OWN, /* the reader's take() parses it */
};

struct config_key {
	const char *name;
	enum config_kind kind;
	size_t offset;
	uint64_t initial, lowest, highest;
	bool ranged; /* the field is two, and the value may be "LOW..HIGH" */
};

struct config_section {
	const char *heading; /* for messages */
	const struct config_key *keys; /* ends in an empty one */
};

struct config {
	/* The reader sets these. */
	const char *path;
	const struct config_section *sections; /* ends in an empty one */
	/* It calls config_enter(), or returns false for an unknown name. The first is "". */
	bool (*enter)(struct config *config, char *name);
	void (*take)(struct config *config, const struct config_key *key, const char *value);
	void (*finish)(struct config *config); /* optional: checks the whole */

	uint32_t line;
	int err;
	uint32_t kind, number; /* of the section */
	void *fields;
	char *rest;
	int buffer_bytes; /* inih's, for a line */
	struct index lines; /* on which each key was set */
};

int config_parse(struct config *config, const void *data, size_t bytes);
/* The file's contents, as a new buffer. */
int config_read(const char *path, const char *what, size_t max_bytes, char **data, size_t *bytes);

void config_enter(struct config *config, uint32_t kind, uint32_t number, void *fields);
/* For finish(): makes the line on which that key was set the one to refuse. */
void config_go_back(struct config *config, uint32_t kind, uint32_t number, const char *name);
/* Fails the parse with a message that names the line. Only the first refusal is printed. */
void config_refuse(struct config *config, const char *format, ...) PRINTF(2, 3);
/* Compares two names without regard to case, or to what separates their words. */
bool config_same(const char *name, const char *written);
/* What follows @word at the start of a section's name, or NULL if that is not there. */
char *config_argument(char *name, const char *word);

void config_defaults(const struct config_key *keys, void *fields);
/* With @changed, prints only the keys that do not have their initial value. */
void config_print(const struct config_key *keys, const void *fields, bool changed);
void config_print_heading(const char *word, const char *argument);

#endif
