/* SPDX-License-Identifier: GPL-2.0 */
/* In each event @dev is the volume, and @device an index in its table; the origin's is 0. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM hotblk

#if !defined(HOTBLK_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define HOTBLK_TRACE_H

#include <linux/tracepoint.h>

#define HOTBLK_TRACE_NAME_BYTES 8

struct bio;
struct hotblk_copy;
struct hotblk_deferred;

/* clang-format off */
TRACE_EVENT(hotblk_route,
	TP_PROTO(dev_t dev, struct bio *bio, u32 device, sector_t device_sector),
	TP_ARGS(dev, bio, device, device_sector),
	TP_STRUCT__entry(
		__field(dev_t, dev)
		__field(bool, write)
		__field(sector_t, sector)
		__field(u32, sectors)
		__field(u32, device)
		__field(sector_t, device_sector)),
	TP_fast_assign(
		__entry->dev = dev;
		__entry->write = op_is_write(bio_op(bio));
		__entry->sector = bio->bi_iter.bi_sector;
		__entry->sectors = bio_sectors(bio);
		__entry->device = device;
		__entry->device_sector = device_sector;),
	TP_printk("%d,%d %s %llu + %u -> device %u sector %llu", MAJOR(__entry->dev),
		  MINOR(__entry->dev), __entry->write ? "write" : "read", __entry->sector,
		  __entry->sectors, __entry->device, __entry->device_sector));

TRACE_EVENT(hotblk_slot,
	TP_PROTO(dev_t dev, const struct hotblk_copy *copy, const char *event, const char *state),
	TP_ARGS(dev, copy, event, state),
	TP_STRUCT__entry(
		__field(dev_t, dev)
		__field(u32, extent)
		__field(u32, device)
		__field(u32, slot)
		__array(char, event, HOTBLK_TRACE_NAME_BYTES)
		__array(char, state, HOTBLK_TRACE_NAME_BYTES)),
	TP_fast_assign(
		__entry->dev = dev;
		__entry->extent = copy->extent;
		__entry->device = copy->device;
		__entry->slot = copy->slot;
		strscpy_pad(__entry->event, event, HOTBLK_TRACE_NAME_BYTES);
		strscpy_pad(__entry->state, state, HOTBLK_TRACE_NAME_BYTES);),
	TP_printk("%d,%d extent %u device %u slot %u: %s -> %s", MAJOR(__entry->dev),
		  MINOR(__entry->dev), __entry->extent, __entry->device, __entry->slot,
		  __entry->event, __entry->state));

TRACE_EVENT(hotblk_defer,
	TP_PROTO(dev_t dev, const struct hotblk_deferred *info, const char *kind),
	TP_ARGS(dev, info, kind),
	TP_STRUCT__entry(
		__field(dev_t, dev)
		__field(u32, extent)
		__field(u32, device)
		__array(char, kind, HOTBLK_TRACE_NAME_BYTES)),
	TP_fast_assign(
		__entry->dev = dev;
		__entry->extent = info->extent;
		__entry->device = info->device;
		strscpy_pad(__entry->kind, kind, HOTBLK_TRACE_NAME_BYTES);),
	TP_printk("%d,%d %s extent %u device %u", MAJOR(__entry->dev), MINOR(__entry->dev),
		  __entry->kind, __entry->extent, __entry->device));

TRACE_EVENT(hotblk_store,
	TP_PROTO(dev_t dev, u32 device, const char *state),
	TP_ARGS(dev, device, state),
	TP_STRUCT__entry(
		__field(dev_t, dev)
		__field(u32, device)
		__array(char, state, HOTBLK_TRACE_NAME_BYTES)),
	TP_fast_assign(
		__entry->dev = dev;
		__entry->device = device;
		strscpy_pad(__entry->state, state, HOTBLK_TRACE_NAME_BYTES);),
	TP_printk("%d,%d device %u -> %s", MAJOR(__entry->dev), MINOR(__entry->dev),
		  __entry->device, __entry->state));
/* clang-format on */

#endif

#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
