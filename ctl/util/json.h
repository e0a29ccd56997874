/* SPDX-License-Identifier: GPL-2.0 */
/* Shorthand for json-c. A missing key reads as 0, false or "". */
#ifndef HOTBLK_UTIL_JSON_H
#define HOTBLK_UTIL_JSON_H

#include <json-c/json.h>

#include "util/base.h"

#define AUTO_JSON CLEANUP(json_put_at)

void json_put_at(struct json_object **object);

struct json_object *json_new(void);
struct json_object *json_text(const char *text);
struct json_object *json_add_array(struct json_object *object, const char *key);
struct json_object *json_add_object(struct json_object *object, const char *key);
struct json_object *json_append_object(struct json_object *array);
void json_add_text(struct json_object *object, const char *key, const char *text); /* or NULL */
void json_add_u64(struct json_object *object, const char *key, uint64_t value);
void json_add_real(struct json_object *object, const char *key, double value);
void json_add_bool(struct json_object *object, const char *key, bool value);
void json_copy_keys(struct json_object *to, struct json_object *from, const char *const *keys,
		    size_t nr);

struct json_object *json_get(struct json_object *object, const char *key);
const char *json_get_text(struct json_object *object, const char *key);
uint64_t json_get_u64(struct json_object *object, const char *key);
double json_get_real(struct json_object *object, const char *key);
bool json_get_bool(struct json_object *object, const char *key);
size_t json_length(struct json_object *array);

/* It visits the elements in order, and none if @array is no array. */
/* NOLINTBEGIN(bugprone-macro-parentheses): it declares its variable */
#define json_for_each(item, array)                                                               \
	for (struct json_object *item##_array = (array), **item##_at = json_items(item##_array), \
				*item;                                                           \
	     item##_at != json_items(item##_array) + json_length(item##_array) &&                \
	     (item = *item##_at, true);                                                          \
	     item##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */
struct json_object **json_items(struct json_object *array);

const char *json_line(struct json_object *object);
void json_print(struct json_object *object);

#endif
