# SPDX-License-Identifier: GPL-2.0
obj-m := dm-hotblk.o
dm-hotblk-y := $(addprefix kmod/,bypass.o commit.o controller.o copy.o deferred.o device.o dump.o \
				 event.o intent.o journal.o journal_io.o journal_life.o lease.o map.o \
				 marker.o member.o mirror.o mirror_io.o miss.o netlink.o order.o piece.o \
				 pool.o pool_dispatch.o pool_read.o pool_write.o provision.o request.o \
				 ring.o route.o share.o sweeper.o table.o target.o volume.o)
ccflags-y := -I$(src)/include -I$(src)/kmod

# Interfaces get backported, so what the preprocessor cannot see is looked up in the headers.
hotblk-probe = $(shell grep -qsw $(1) $(srctree)/include/$(2) && echo -DHOTBLK_HAVE_$(1))
ccflags-y += $(call hotblk-probe,hex2bin,linux/hex.h)
ccflags-y += $(call hotblk-probe,max_hw_wzeroes_unmap_sectors,linux/blkdev.h)
ccflags-y += $(call hotblk-probe,bdev_file_open_by_dev,linux/blkdev.h)
ccflags-y += $(call hotblk-probe,bdev_open_by_dev,linux/blkdev.h)
ccflags-y += $(call hotblk-probe,blk_holder_ops,linux/blkdev.h)
