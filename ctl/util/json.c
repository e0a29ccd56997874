// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "util/json.h"
#include "util/text.h"

void json_put_at(struct json_object **object)
{
	json_object_put(*object);
}

struct json_object *json_new(void)
{
	return must(json_object_new_object());
}

struct json_object *json_text(const char *text)
{
	AUTO_FREE char *valid = xasprintf("%s", text);

	text_make_valid(valid);
	return must(json_object_new_string(valid));
}

static struct json_object *add(struct json_object *object, const char *key,
			       struct json_object *value)
{
	json_object_object_add(object, key, must(value));
	return value;
}

struct json_object *json_add_array(struct json_object *object, const char *key)
{
	return add(object, key, json_object_new_array());
}

struct json_object *json_add_object(struct json_object *object, const char *key)
{
	return add(object, key, json_new());
}

struct json_object *json_append_object(struct json_object *array)
{
	struct json_object *object = json_new();

	json_object_array_add(array, object);
	return object;
}

void json_add_text(struct json_object *object, const char *key, const char *text)
{
	json_object_object_add(object, key, text ? json_text(text) : NULL);
}

void json_add_u64(struct json_object *object, const char *key, uint64_t value)
{
	add(object, key, json_object_new_uint64(value));
}

void json_add_real(struct json_object *object, const char *key, double value)
{
	char text[32];

	if (!isfinite(value)) {
		json_object_object_add(object, key, NULL);
		return;
	}
	snprintf(text, sizeof(text), "%.6g", value);
	add(object, key, json_object_new_double_s(value, text));
}

void json_add_bool(struct json_object *object, const char *key, bool value)
{
	add(object, key, json_object_new_boolean(value));
}

void json_copy_keys(struct json_object *to, struct json_object *from, const char *const *keys,
		    size_t nr)
{
	for (size_t i = 0; i < nr; i++)
		json_object_object_add(to, keys[i], json_object_get(json_get(from, keys[i])));
}

struct json_object *json_get(struct json_object *object, const char *key)
{
	return json_object_object_get(object, key);
}

const char *json_get_text(struct json_object *object, const char *key)
{
	return json_object_get_string(json_get(object, key)) ?: "";
}

uint64_t json_get_u64(struct json_object *object, const char *key)
{
	return json_object_get_uint64(json_get(object, key));
}

double json_get_real(struct json_object *object, const char *key)
{
	return json_object_get_double(json_get(object, key));
}

bool json_get_bool(struct json_object *object, const char *key)
{
	return json_object_get_boolean(json_get(object, key));
}

size_t json_length(struct json_object *array)
{
	return json_object_is_type(array, json_type_array) ? json_object_array_length(array) : 0;
}

struct json_object **json_items(struct json_object *array)
{
	static struct json_object *none;

	return json_length(array) ? (struct json_object **)json_object_get_array(array)->array :
				    &none;
}

const char *json_line(struct json_object *object)
{
	return json_object_to_json_string_ext(object, JSON_C_TO_STRING_NOSLASHESCAPE);
}

void json_print(struct json_object *object)
{
	puts(json_object_to_json_string_ext(object, JSON_C_TO_STRING_NOSLASHESCAPE |
							    JSON_C_TO_STRING_PRETTY |
							    JSON_C_TO_STRING_SPACED));
}
