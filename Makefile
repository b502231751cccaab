# `make help` lists the targets. V=1 shows the commands that they run.

BUILD ?= build
CFLAGS ?= -O2 -g
PYTHON ?= /usr/bin/python3
JOBS ?= $(shell nproc)
LIBRARIES := lmdb libevent_core libevent_extra libevent_pthreads libsodium libxxhash \
	libssl libcrypto libarchive zlib libzstd jansson liblzf hiredis libidn2 libpsl ldns libsystemd

WARNINGS := -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wstrict-prototypes \
	-Wmissing-prototypes -Wold-style-definition -Wformat=2 -Wundef -Wvla $(if $(WERROR),-Werror)
HARDENING := -fPIC -fno-semantic-interposition -fstack-protector-strong -fstack-clash-protection \
	$(if $(filter x86_64%,$(shell $(CC) -dumpmachine 2>/dev/null)),-fcf-protection) \
	$(if $(SANITIZE),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
SANITIZERS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all) \
	$(if $(filter thread,$(SANITIZE)),-Wno-tsan)

ALL_CPPFLAGS := -I. -D_GNU_SOURCE $(CPPFLAGS)
ALL_CFLAGS := -std=c11 -pthread $(WARNINGS) $(HARDENING) $(SANITIZERS) $(CFLAGS)
ALL_LDFLAGS := -pie -Wl,-z,relro,-z,now,-z,noexecstack,--as-needed $(LDFLAGS)
LDLIBS = $(shell pkg-config --libs $(LIBRARIES)) -lm

MAKEFLAGS += --no-print-directory
ifneq ($(V),1)
.SILENT:
# Prints a short line for a step, unless make was given -s.
step = $(if $(findstring s,$(firstword -$(MAKEFLAGS))),,printf '  %-6s %s\n' '$(1)' '$(2)';)
endif

# For a second make: all cores, unless the first was told how many.
PARALLEL = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(JOBS))

# The files named $(2) at any depth under the folders $(1).
find = $(sort $(shell find $(1) -name '$(2)'))

FILTER_SOURCES := $(call find,filter,*.c)
SOURCES := $(FILTER_SOURCES) $(call find,store protocol server,*.c)
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

# Everything but main(), for the daemon, the tests and the benchmarks to link.
CORE := $(BUILD)/core.a
LINK = $(call step,LINK,$@) $(CC) $(ALL_CFLAGS) $(ALL_LDFLAGS) -o $@ $^ $(LDLIBS)

.PHONY: all run clean help need-build
.SECONDARY:
.DELETE_ON_ERROR:

all: $(BUILD)/broomd ## build build/broomd; names missing packages but installs none

$(BUILD)/broomd: $(call objects,server/main.c) $(CORE)
	$(LINK)

$(CORE): $(call objects,$(filter-out server/main.c,$(SOURCES)))
	$(RM) $@
	$(call step,AR,$@) $(AR) qcs $@ $^

$(BUILD)/obj/%.o: %.c | need-build
	@mkdir -p $(@D)
	$(call step,CC,$<) $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

need-build:
	@scripts/packages.sh check build

run: ## install what is missing, build, and serve with broomd.conf
	@scripts/packages.sh install build
	@$(MAKE) $(PARALLEL) all
	exec scripts/run.sh $(BUILD)/broomd -c broomd.conf

clean: ## remove everything built
	$(RM) -r $(BUILD)

help: ## show this list
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' $(MAKEFILE_LIST) | expand -t 16

include $(wildcard tests/*.mk tests/*/*.mk scripts/*.mk scripts/*/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
