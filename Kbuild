# SPDX-License-Identifier: GPL-2.0
obj-m := dm-hotblk.o
dm-hotblk-y := $(addprefix kmod/,bounce.o cache.o copy.o device.o event.o held.o map.o netlink.o order.o \
				 pool.o pool_flush.o pool_read.o pool_write.o read.o table.o target.o \
				 volume.o wait.o write.o)
ccflags-y := -I$(src)/include

# Interfaces get backported, so what the preprocessor cannot see is looked up in the headers.
hotblk-probe = $(shell grep -qsw $(1) $(srctree)/include/$(2) && echo -DHOTBLK_HAVE_$(1))
ccflags-y += $(call hotblk-probe,max_hw_wzeroes_unmap_sectors,linux/blkdev.h)
