# SPDX-License-Identifier: GPL-2.0
obj-m := dm-hotblk.o
dm-hotblk-y := $(addprefix kmod/,copy.o device.o event.o map.o netlink.o order.o read.o target.o \
				 volume.o wait.o write.o)
ccflags-y := -I$(src)/include
