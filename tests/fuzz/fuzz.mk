# libFuzzer targets. They need clang and objects of their own, so they are built by a second make.

FUZZ_SECONDS ?= 600
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_NAMES := $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SOURCES := $(FILTER_SOURCES) $(call find,store server/commands server/monitor,*.c) \
	$(wildcard protocol/*.c server/config/*.c server/tools/formats/*.c server/tools/input/*.c) \
	$(patsubst %,server/dns/%.c,packet responder subject) \
	server/acl/rules.c server/acl/user.c server/acl/users.c \
	server/session/parking.c $(patsubst %,server/replication/%.c,addresses apply discards node packet replicas role state)
FUZZ_FLAGS = -dict=tests/fuzz/words.dict -max_len=512 -timeout=60 -artifact_prefix=$(FUZZ_BUILD)/$*-

# Runs the target $* with the flags $(1), and shows the end of its log if it finds a fault.
fuzz_run = $(FUZZ_BUILD)/fuzz_$* $(FUZZ_FLAGS) $(1) 2>$(FUZZ_BUILD)/$*.log \
	&& echo "fuzz_$*: $$(tail -n 1 $(FUZZ_BUILD)/$*.log)" \
	|| { tail -n 80 $(FUZZ_BUILD)/$*.log; exit 1; }

# The short run's length. One input of the filter's is thousands of operations.
FUZZ_RUNS = 50000
test-fuzz-acl test-fuzz-conf: FUZZ_RUNS = 20000
$(filter test-fuzz-import%,$(FUZZ_NAMES:%=test-fuzz-%)): FUZZ_RUNS = 4000
test-fuzz-block test-fuzz-commands: FUZZ_RUNS = 2000
test-fuzz-covering: FUZZ_RUNS = 10000
test-fuzz-filter: FUZZ_RUNS = 500
test-fuzz-replication: FUZZ_RUNS = 100
test-fuzz-journal: FUZZ_RUNS = 5000
test-fuzz-filter fuzz-filter test-fuzz-commands fuzz-commands: FUZZ_FLAGS += -len_control=0
test-fuzz-block fuzz-block: FUZZ_FLAGS += -len_control=0
test-fuzz-journal fuzz-journal test-fuzz-replication fuzz-replication: FUZZ_FLAGS += -len_control=0

.PHONY: fuzz test-fuzz fuzzers

fuzz: $(FUZZ_NAMES:%=fuzz-%) ## fuzz each target for FUZZ_SECONDS; fuzz-NAME picks one

test-fuzz: $(FUZZ_NAMES:%=test-fuzz-%) ## run each fuzz target briefly, from a fixed seed

fuzz-%: fuzzers
	@mkdir -p $(FUZZ_BUILD)/corpus/$*
	@$(call fuzz_run,-max_total_time=$(FUZZ_SECONDS) $(FUZZ_BUILD)/corpus/$*)

test-fuzz-%: fuzzers
	@$(call fuzz_run,-seed=1 -runs=$(FUZZ_RUNS))

fuzzers:
	@scripts/packages.sh install build fuzz
	@$(MAKE) --no-print-directory BUILD=$(FUZZ_BUILD) CC=clang CFLAGS='-O1 -g' \
		SANITIZE=fuzzer-no-link,address,undefined $(FUZZ_NAMES:%=$(FUZZ_BUILD)/fuzz_%)

$(BUILD)/fuzz_%: $(call objects,tests/fuzz/fuzz_%.c) $(BUILD)/fuzzed.a
	$(LINK) -fsanitize=fuzzer

$(BUILD)/fuzzed.a: $(call objects,$(FUZZ_SOURCES))
	$(RM) $@
	$(AR) rcs $@ $^
