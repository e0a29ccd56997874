/* SPDX-License-Identifier: GPL-2.0 */
/* In each event @dev is the volume, and @device an index in its table; the origin's is 0. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM hotblk

#if !defined(HOTBLK_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define HOTBLK_TRACE_H

#include <linux/bio.h>
#include <linux/tracepoint.h>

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

DECLARE_EVENT_CLASS(hotblk_news,
	TP_PROTO(dev_t dev, u32 device, u32 extent, const char *what),
	TP_ARGS(dev, device, extent, what),
	TP_STRUCT__entry(
		__field(dev_t, dev)
		__field(u32, device)
		__field(u32, extent)
		__array(char, what, 8)),
	TP_fast_assign(
		__entry->dev = dev;
		__entry->device = device;
		__entry->extent = extent;
		strscpy_pad(__entry->what, what, sizeof(__entry->what));),
	TP_printk("%d,%d device %u extent %u: %s", MAJOR(__entry->dev), MINOR(__entry->dev),
		  __entry->device, __entry->extent, __entry->what));

#define HOTBLK_NEWS(name) DEFINE_EVENT(hotblk_news, name, \
	TP_PROTO(dev_t dev, u32 device, u32 extent, const char *what), \
	TP_ARGS(dev, device, extent, what))

HOTBLK_NEWS(hotblk_slot); /* its new state, or the event that has changed its marks */
HOTBLK_NEWS(hotblk_defer); /* the kind of bio; @device is one that has failed it, or 0 */
HOTBLK_NEWS(hotblk_store); /* its new state; @extent is 0 */
/* clang-format on */

#endif

#define TRACE_INCLUDE_PATH .
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
