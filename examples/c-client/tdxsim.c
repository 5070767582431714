#define _POSIX_C_SOURCE 200809L
#include "tdxsim.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define REGISTERS(X) \
	X(rax) X(rcx) X(rdx) X(rbx) X(rbp) X(rsi) X(rdi) X(r8) X(r9) X(r10) X(r11) X(r12) X(r13) X(r14) X(r15)

static FILE *steps, *answers;
static pid_t simulator;
static char *answer;
static size_t answer_size;

static _Noreturn void die(const char *why)
{
	fprintf(stderr, "tdxsim client: %s\n", why);
	exit(2);
}

/* Where a string member's value starts. An answer has no spaces between its tokens. */
static const char *member(const char *key)
{
	char pattern[32];
	int length = snprintf(pattern, sizeof(pattern), "\"%s\":\"", key);
	const char *found = strstr(answer, pattern);

	return found ? found + length : NULL;
}

static int outcome_is(const char *name)
{
	const char *outcome = member("outcome");

	return outcome && !strncmp(outcome, name, strlen(name));
}

/* Ends the step that is being written, and waits for its answer. */
static void finish_step(void)
{
	fputs("}\n", steps);
	if (fflush(steps) || getline(&answer, &answer_size, answers) < 0)
		die("the simulator has ended");
	answer[strcspn(answer, "\n")] = '\0';
	if (outcome_is("error"))
		die(answer);
}

static enum tdx_outcome finish_call(struct tdx_regs *regs)
{
	finish_step();
#define LOAD(name) \
	if (member(#name)) \
		regs->name = strtoull(member(#name), NULL, 16);
	REGISTERS(LOAD)
	if (outcome_is("returned"))
		return TDX_RETURNED;
	if (outcome_is("entered"))
		return TDX_ENTERED;
	if (outcome_is("exit"))
		return TDX_EXITED;
	return outcome_is("held") ? TDX_HELD : TDX_OTHER;
}

static enum tdx_outcome call(const char *op, int lp, struct tdx_regs *regs, const char *hold)
{
	const char *comma = "";

	fprintf(steps, "{\"op\":\"%s\",\"lp\":%d,\"in\":{", op, lp);
#define STORE(name) \
	fprintf(steps, "%s\"" #name "\":\"0x%" PRIx64 "\"", comma, regs->name); \
	comma = ",";
	REGISTERS(STORE)
	fputc('}', steps);
	if (hold)
		fprintf(steps, ",\"hold\":{\"lock\":\"%s\"}", hold);
	return finish_call(regs);
}

enum tdx_outcome tdx_seamcall(int lp, struct tdx_regs *regs, const char *hold)
{
	return call("seamcall", lp, regs, hold);
}

enum tdx_outcome tdx_tdcall(int lp, struct tdx_regs *regs, const char *hold)
{
	return call("tdcall", lp, regs, hold);
}

enum tdx_outcome tdx_resume(int lp, struct tdx_regs *regs)
{
	fprintf(steps, "{\"op\":\"resume\",\"lp\":%d", lp);
	return finish_call(regs);
}

void tdx_write(uint64_t pa, const void *bytes, size_t len)
{
	fprintf(steps, "{\"op\":\"write\",\"pa\":\"0x%" PRIx64 "\",\"hex\":\"", pa);
	for (size_t i = 0; i < len; i++)
		fprintf(steps, "%02x", ((const uint8_t *)bytes)[i]);
	fputc('"', steps);
	finish_step();
}

void tdx_read(uint64_t pa, void *bytes, size_t len)
{
	fprintf(steps, "{\"op\":\"read\",\"pa\":\"0x%" PRIx64 "\",\"len\":%zu", pa, len);
	finish_step();
	const char *digits = member("hex");
	for (size_t i = 0; i < len; i++) {
		const char pair[] = { digits[2 * i], digits[2 * i + 1], '\0' };
		((uint8_t *)bytes)[i] = (uint8_t)strtoul(pair, NULL, 16);
	}
}

const char *tdx_last_answer(void)
{
	return answer;
}

void tdx_start(char *const argv[])
{
	int to[2], from[2];

	if (pipe(to) || pipe(from) || (simulator = fork()) < 0)
		die("cannot start the simulator");
	if (simulator == 0) {
		dup2(to[0], STDIN_FILENO);
		dup2(from[1], STDOUT_FILENO);
		close(to[1]);
		close(from[0]);
		execvp(argv[0], argv);
		perror(argv[0]);
		_exit(127);
	}
	/* A simulator that has ended then shows as a failed write, and does not kill us without a word. */
	signal(SIGPIPE, SIG_IGN);
	close(to[0]);
	close(from[1]);
	steps = fdopen(to[1], "w");
	answers = fdopen(from[0], "r");
	fputs("{\"trace\":1", steps);
	finish_step();
}

int tdx_stop(void)
{
	int status;

	fclose(steps);
	if (waitpid(simulator, &status, 0) < 0)
		die("lost the simulator");
	fclose(answers);
	free(answer);
	answer = NULL;
	return WIFEXITED(status) ? WEXITSTATUS(status) : 3;
}
