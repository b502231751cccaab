KILLS ?= 200

.PHONY: soak

soak: ## kill the daemon KILLS times under mixed load, and check what survives each
	BROOMD_KILLS=$(KILLS) $(MAKE) test-daemon PYTEST='-k across_kills'
