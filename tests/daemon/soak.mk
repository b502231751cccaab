KILLS ?= 200
FAILOVERS ?= 50
PREVIOUS ?=
SEED ?= $(shell date +%s)

.PHONY: soak soak-kills soak-failovers

soak: ## kill one daemon KILLS times, then fail a group over FAILOVERS times, under load
	$(MAKE) soak-kills
	$(MAKE) soak-failovers

soak-kills:
	BROOMD_KILLS=$(KILLS) $(MAKE) test-daemon PYTEST='-k across_kills'

soak-failovers:
	BROOMD_FAILOVERS=$(FAILOVERS) BROOMD_SEED=$(SEED) BROOMD_PREVIOUS=$(PREVIOUS) $(MAKE) test-daemon \
		TESTS=tests/daemon/replication/test_chaos.py PYTEST='-s -m slow'
