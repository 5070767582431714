/* Makes SEAMCALLs and TDCALLs against `tdxsim replay -`, which runs as a child process. */
#ifndef TDXSIM_H
#define TDXSIM_H

#include <stddef.h>
#include <stdint.h>

/* A call's inputs, and afterwards its outputs. */
struct tdx_regs {
	uint64_t rax, rcx, rdx, rbx, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15;
};

enum tdx_outcome {
	TDX_RETURNED, /* rax is the status */
	TDX_ENTERED,  /* the LP now runs the guest, and these are its registers */
	TDX_EXITED,   /* the LP is back in the host, with TDH.VP.ENTER's outputs */
	TDX_HELD,     /* the call is parked at a lock until tdx_resume() */
	TDX_OTHER,    /* an exception, an exit to L1, a halt: see tdx_last_answer() */
};

/* argv is a command such as {"tdxsim", "replay", "-", NULL}. A step that it refuses ends this program. */
void tdx_start(char *const argv[]);
/* Returns the simulator's exit code. */
int tdx_stop(void);

/* If hold names a lock, such as "kot", the call stops once it has taken that. Otherwise it is NULL. */
enum tdx_outcome tdx_seamcall(int lp, struct tdx_regs *regs, const char *hold);
enum tdx_outcome tdx_tdcall(int lp, struct tdx_regs *regs, const char *hold);
enum tdx_outcome tdx_resume(int lp, struct tdx_regs *regs);

void tdx_write(uint64_t pa, const void *bytes, size_t len);
void tdx_read(uint64_t pa, void *bytes, size_t len);

/* The whole JSON line, which also names the status and may give a reason. */
const char *tdx_last_answer(void);

#endif
