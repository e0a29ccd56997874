// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "trace/columns.h"
#include "util/log.h"
#include "util/text.h"
#include "util/units.h"

#define WORD_BYTES 48
#define YEAR_2001_SECONDS 978307200

#define DISKSIM_SHAPE "niiib"
#define SNOOPED "accessor,device,op,offset:sectors,size:bytes,latency:ms"

/* A shape has a letter for each field: see fits(). A final '+' allows more fields. */
static const struct known_format {
	const char *name;
	const char *columns;
	const char *read;
	const char *shape;
	const char *header;
	bool times_are_ends;
	uint32_t minor_at;
} known_formats[] = {
	{ .name = "hotblk",
	  .columns = "time:ns,op,offset:bytes,size:bytes,device,accessor,latency:ns",
	  .header = "timens,op,offsetbytes,sizebytes,device,accessor" },
	{ .name = "msr",
	  .columns = "time:100ns,accessor,device,op,offset:bytes,size:bytes,latency:100ns",
	  .shape = "e?iwii?",
	  .header = "timestamp,hostname,disknumber,type,offset,size" },
	{ .name = "systor",
	  .columns = "time:s,latency:s,op,device,offset:bytes,size:bytes",
	  .shape = "e?wiii",
	  .header = "timestamp,response,iotype,lun,offset,size" },
	{ .name = "pixel",
	  .columns = "accessor,device,op,offset:sectors,size:sectors,time:s",
	  .shape = "?iwiin",
	  .header = "proces,device,rwflag,sector,size,timestamp" },
	{ .name = "pixel",
	  .columns = "accessor,device,op,offset:sectors,size:sectors,time:s",
	  .header = "process,device,rwflag,sector,size,timestamp" },
	{ .name = "cloudphysics",
	  .columns = "-,time:us,op,size:bytes,offset:sectors",
	  .read = READ_IS_SCSI,
	  .shape = "bixii",
	  .header = "version,time,op,size,lbn" },
	{ .name = "alibaba",
	  .columns = "device,op,offset:bytes,size:bytes,time:us",
	  .shape = "iwiie",
	  .header = "deviceid,opcode,offset,length,timestamp" },
	{ .name = "spc",
	  .columns = "device,offset:sectors,size:bytes,op,time:s",
	  .shape = "iiiwn+",
	  .header = "asu,lba,size,opcode,timestamp" },
	{ .name = "tencent",
	  .columns = "time:s,offset:sectors,size:sectors,op,device",
	  .read = "0",
	  .shape = "eiibi",
	  .header = "timestamp,offset,size,iotype,volumeid" },
	{ .name = "fio-log",
	  .columns = "time:ms,latency:ns,op,size:bytes,offset:bytes",
	  .read = "0",
	  .shape = "iptsi+",
	  .times_are_ends = true },
	{ .name = "disksim",
	  .columns = "time,device,offset:sectors,size,op",
	  .read = "1",
	  .shape = DISKSIM_SHAPE },
	{ .name = "fiu",
	  .columns = "time:ns,-,accessor,offset:sectors,size:sectors,op,device",
	  .shape = "ii*iiwii?",
	  .minor_at = 7 },
	{ .name = "biosnoop",
	  .columns = "time:s," SNOOPED,
	  .header = "times,comm,disk,t,sector,bytes,latms",
	  .times_are_ends = true },
	{ .name = "biosnoop",
	  .columns = "time:s," SNOOPED,
	  .header = "timestamp,comm,disk,t,sector,bytes,latms",
	  .times_are_ends = true },
	{ .name = "iosnoop",
	  .columns = "time:s," SNOOPED,
	  .header = "starts,comm,dev,type,block,bytes,latms" },
	{ .name = "iosnoop",
	  .columns = "time:s," SNOOPED,
	  .header = "ends,comm,dev,type,block,bytes,latms",
	  .times_are_ends = true },
	{ .name = "iosnoop", .columns = SNOOPED, .header = "comm,dev,type,block,bytes,latms" },
};

static const char *const role_words[NR_ROLES] = {
	"time timestamp ts datetime",
	"op operation opcode type iotype rw rwflag rwbs direction action",
	"offset lba lbn sector address start startsector",
	"size length len bytes sectors nrsectors iosize",
	"device dev deviceid disk disknumber volume volumeid lun",
	"accessor process comm pid cgroup client host hostname",
	"latency lat responsetime response",
};

const char *const column_names[] = { "time",   "op",	   "offset",  "size",
				     "device", "accessor", "latency", NULL };

static void clear(struct columns *columns, const char *format)
{
	*columns = (struct columns){ .format = format };
	memset(columns->at, 0xff, sizeof(columns->at));
}

static uint64_t parse_unit(enum role role, const char *text)
{
	AUTO_FREE char *quantity = xasprintf("%s%s", isdigit((uint8_t)*text) ? "" : "1", text);
	uint64_t unit = 0;

	if ((role == ROLE_TIME || role == ROLE_LATENCY) &&
	    isalpha((uint8_t)quantity[strlen(quantity) - 1]))
		parse_duration(quantity, &unit);
	if (!*text || (role != ROLE_OFFSET && role != ROLE_SIZE))
		return unit;
	if (!strcasecmp(text, "sectors") || !strcasecmp(text, "sector"))
		return SECTOR_BYTES;
	parse_size(quantity, &unit);
	return unit;
}

static int set_unit(struct columns *columns, enum role role, const char *text)
{
	columns->units[role] = parse_unit(role, text);
	if (columns->units[role])
		return 0;
	return fail(-EINVAL,
		    "'%s' is no unit of %s; time and latency take s, ms, us, ns or such as 100ns, "
		    "and offset and size take bytes, sectors or such as 4K",
		    text, column_names[role]);
}

int columns_parse(struct columns *columns, const char *list)
{
	AUTO_FREE char *copy = xasprintf("%s", list);
	char *fields[MAX_FIELDS];
	uint32_t nr = fields_split(copy, ',', fields);
	int err = 0;

	clear(columns, "delimited");
	for (uint32_t i = 0; !err && i < nr; i++) {
		char *unit = fields[i], *name = strsep(&unit, ":=");
		int role = text_find(column_names, name);

		if (!*name || !strcmp(name, "-"))
			continue;
		if (role < 0 || columns->at[role] != NO_COLUMN)
			return fail(
				-EINVAL,
				"--columns cannot have '%s' there; it takes time, op, offset, size, "
				"device, accessor and latency once each, and - for any other",
				name);
		columns->at[role] = i;
		err = unit ? set_unit(columns, role, unit) : 0;
	}
	if (!err && (columns->at[ROLE_OFFSET] == NO_COLUMN || columns->at[ROLE_SIZE] == NO_COLUMN))
		return fail(-EINVAL, "--columns must have offset and size");
	return err;
}

int columns_set_units(struct columns *columns, const char *list)
{
	AUTO_FREE char *copy = xasprintf("%s", list);
	char *fields[MAX_FIELDS];
	uint32_t nr = fields_split(copy, ',', fields);
	int err = 0;

	for (uint32_t i = 0; !err && i < nr; i++) {
		char *unit = fields[i];
		int role = text_find(column_names, text_trim(strsep(&unit, ":=")));

		if (role < 0 || !unit)
			return fail(
				-EINVAL,
				"--units is '%s', but must be like time=us,offset=sectors,size=bytes",
				list);
		err = set_unit(columns, role, text_trim(unit));
	}
	return err;
}

static void take_format(struct columns *columns, const struct known_format *format)
{
	columns_parse(columns, format->columns);
	columns->format = format->name;
	columns->read = format->read;
	columns->times_are_ends = format->times_are_ends;
	columns->minor_at = format->minor_at;
}

/* Only letters and digits count, and their case does not. */
static void simplify(const char *field, char *word)
{
	size_t length = 0;

	for (; *field && length < WORD_BYTES - 1; field++) {
		if (!strncmp(field, "\u00b5", 2) || !strncmp(field, "\u03bc", 2))
			word[length++] = 'u';
		else if (isalnum((uint8_t)*field))
			word[length++] = (char)tolower((uint8_t)*field);
	}
	word[length] = '\0';
}

/* A title is one of a role's words, and perhaps a unit: "Offset (bytes)". */
static void match_title(struct columns *columns, enum role role, const char *word, uint32_t column)
{
	for (const char *name = role_words[role]; *name && columns->at[role] == NO_COLUMN;) {
		size_t length = strcspn(name, " ");

		if (!strncmp(word, name, length)) {
			const char *unit = word + length +
					   (strncmp(word + length, "in", 2) ? 0 : 2);

			if (!word[length] && role != ROLE_TIME)
				unit = strstr(word, "sector") ?: word;
			columns->units[role] = *unit ? parse_unit(role, unit) : 0;
			if (!word[length] || columns->units[role])
				columns->at[role] = column;
		}
		name += length + (name[length] == ' ');
	}
}

/* The columns may be in another order, and have others between them. */
static bool match_header(struct columns *columns, const struct known_format *format,
			 char words[][WORD_BYTES], uint32_t nr)
{
	AUTO_FREE char *copy = xasprintf("%s", format->header);
	char *names[MAX_FIELDS];
	uint32_t nr_names = fields_split(copy, ',', names), found[MAX_FIELDS] = {};
	uint64_t usual_unit;

	for (uint32_t i = 0; i < nr_names; i++) {
		while (found[i] < nr && strcmp(words[found[i]], names[i]) != 0)
			found[i]++;
		if (found[i] == nr)
			return false;
	}
	take_format(columns, format);
	for (enum role role = 0; role < NR_ROLES; role++) {
		if (columns->at[role] != NO_COLUMN)
			columns->at[role] = columns->at[role] < nr_names ?
						    found[columns->at[role]] :
						    NO_COLUMN;
	}
	/* The header need not name the latency, nor give the unit that the format has for it. */
	usual_unit = columns->units[ROLE_LATENCY];
	for (uint32_t i = 0; i < nr; i++)
		match_title(columns, ROLE_LATENCY, words[i], i);
	columns->units[ROLE_LATENCY] = columns->units[ROLE_LATENCY] ?: usual_unit;
	return true;
}

bool columns_from_header(struct columns *columns, char **fields, uint32_t nr)
{
	char words[MAX_FIELDS][WORD_BYTES];

	for (uint32_t i = 0; i < nr; i++)
		simplify(fields[i], words[i]);
	for (size_t i = 0; i < ARRAY_SIZE(known_formats); i++) {
		if (known_formats[i].header &&
		    match_header(columns, &known_formats[i], words, nr)) {
			/* These tools print a process's name as it is. */
			columns->nr_fields = strstr(known_formats[i].columns, SNOOPED) ? nr : 0;
			return true;
		}
	}
	clear(columns, "delimited");
	for (uint32_t i = 0; i < nr; i++) {
		for (enum role role = 0; role < NR_ROLES; role++)
			match_title(columns, role, words[i], i);
	}
	/* "Time (ticks)" has a unit that is still to be given, and "Time (UTC)" needs none. */
	for (uint32_t i = 0; i < nr && columns->at[ROLE_TIME] == NO_COLUMN; i++) {
		if (!strncmp(words[i], "time", strlen("time")))
			columns->at[ROLE_TIME] = i;
	}
	return columns->at[ROLE_OFFSET] != NO_COLUMN && columns->at[ROLE_SIZE] != NO_COLUMN;
}

static bool fits(char letter, const char *field)
{
	uint64_t value;
	bool exact, number = field_number(field, 1, &value, &exact);

	switch (letter) {
	case 'n':
		return number;
	case 'i':
		return number && exact;
	case 'b':
		return number && exact && value <= 1;
	case 'p':
		return number && exact && value;
	case 't':
		return number && exact && value <= 2;
	case 's':
		return number && exact && value % SECTOR_BYTES == 0;
	case 'e': /* a time of day, in seconds or anything finer */
		return number && value >= YEAR_2001_SECONDS;
	case 'w':
		return field_op(field) != OP_NONE;
	case 'x':
		return strlen(field) >= 2 &&
		       (field_scsi_op(field) == OP_READ || field_scsi_op(field) == OP_WRITE);
	default:
		return true;
	}
}

/* A '*' is a name, which may have spaces and so be several fields. */
static bool has_shape(const char *shape, char **fields, uint32_t nr)
{
	uint32_t at = 0;

	for (; *shape && *shape != '+'; shape++, at++) {
		if (at >= nr || !fits(*shape, fields[at]))
			return false;
		if (*shape == '*')
			at = MAX(at, nr - MIN(strlen(shape), nr));
	}
	return *shape || at == nr;
}

bool columns_from_row(struct columns *columns, char **fields, uint32_t nr, char separator)
{
	while (nr && !*fields[nr - 1])
		nr--;
	for (size_t i = 0; i < ARRAY_SIZE(known_formats); i++) {
		const char *shape = known_formats[i].shape;

		/* DiskSim has five fields too, and fio writes commas. */
		if (separator != ',' && !strcmp(known_formats[i].name, "fio-log") &&
		    has_shape(DISKSIM_SHAPE, fields, nr))
			continue;
		if (shape && has_shape(shape, fields, nr)) {
			take_format(columns, &known_formats[i]);
			columns->nr_fields = strchr(shape, '*') ? strlen(shape) : 0;
			return true;
		}
	}
	return false;
}
