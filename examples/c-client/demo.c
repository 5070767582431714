/*
 * Boots the module, then creates two TDs at once: the second is busy while the first holds the key ownership table.
 *
 *   cc -o demo demo.c tdxsim.c && ./demo npx tdxsim replay -
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "tdxsim.h"

enum {
	TDH_SYS_KEY_CONFIG = 31,
	TDH_SYS_INIT = 33,
	TDH_SYS_LP_INIT = 35,
	TDH_SYS_TDMR_INIT = 36,
	TDH_SYS_CONFIG = 45,
	TDH_MNG_CREATE = 9,
};

#define GIB 0x40000000ull
#define TDMR_LIST 0x1000000ull
#define TDMR_INFO 0x1001000ull

static struct tdx_regs must(int lp, struct tdx_regs regs)
{
	if (tdx_seamcall(lp, &regs, NULL) == TDX_RETURNED && regs.rax == 0)
		return regs;
	fprintf(stderr, "a SEAMCALL failed: %s\n", tdx_last_answer());
	exit(1);
}

/* One TDMR, the second GiB. Its last 256 MiB are reserved, and hold its three PAMTs. */
static void boot(void)
{
	const uint64_t list[] = { TDMR_INFO };
	const uint64_t info[] = {
		GIB, GIB, 0x70402000, 0x1000, 0x70400000, 0x2000, 0x70000000, 0x400000, 0x30000000, 0x10000000,
	};
	uint64_t check;

	must(0, (struct tdx_regs){ .rax = TDH_SYS_INIT });
	for (int lp = 0; lp < 4; lp++)
		must(lp, (struct tdx_regs){ .rax = TDH_SYS_LP_INIT });
	tdx_write(TDMR_LIST, list, sizeof(list));
	tdx_write(TDMR_INFO, info, sizeof(info));
	tdx_read(TDMR_INFO, &check, sizeof(check));
	printf("TDMR base:        0x%" PRIx64 "\n", check);
	must(0, (struct tdx_regs){ .rax = TDH_SYS_CONFIG, .rcx = TDMR_LIST, .rdx = 1, .r8 = 32 });
	for (int lp = 0; lp < 4; lp += 2)
		must(lp, (struct tdx_regs){ .rax = TDH_SYS_KEY_CONFIG });
	while (must(0, (struct tdx_regs){ .rax = TDH_SYS_TDMR_INIT, .rcx = GIB }).rdx < 2 * GIB)
		;
}

int main(int argc, char *argv[])
{
	char *installed[] = { "tdxsim", "replay", "-", NULL };
	const struct tdx_regs create_second = { .rax = TDH_MNG_CREATE, .rcx = GIB + 0x1000, .rdx = 34 };
	struct tdx_regs first = { .rax = TDH_MNG_CREATE, .rcx = GIB, .rdx = 33 };
	struct tdx_regs second = create_second;

	tdx_start(argc > 1 ? argv + 1 : installed);
	boot();

	if (tdx_seamcall(0, &first, "kot") != TDX_HELD)
		return 1;
	tdx_seamcall(1, &second, NULL);
	printf("LP 1, meanwhile:  0x%" PRIx64 "\n", second.rax);
	tdx_resume(0, &first);
	printf("LP 0, resumed:    0x%" PRIx64 "\n", first.rax);
	printf("LP 1, once more:  0x%" PRIx64 "\n", must(1, create_second).rax);
	return tdx_stop();
}
