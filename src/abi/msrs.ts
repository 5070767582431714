import type { ParavirtFeature } from "./cpuid.js";

/** The MSRs that the module emulates or reads. */
export const enum Msr {
  SMI_COUNT = 0x34,
  FEATURE_CONTROL = 0x3a,
  PPIN_CTL = 0x4e,
  BIOS_SIGN_ID = 0x8b,
  XAPIC_DISABLE_STATUS = 0xbd,
  PLATFORM_INFO = 0xce,
  ARCH_CAPABILITIES = 0x10a,
  FEATURE_ENABLES = 0x140,
  FIRST_PERFEVTSEL = 0x186,
  LAST_PERFEVTSEL = 0x18d,
  MISC_ENABLE = 0x1a0,
  DEBUGCTL = 0x1d9,
  PERF_CAPABILITIES = 0x345,
  FIRST_VMX = 0x480,
  LAST_VMX = 0x492,
  X2APIC_ID = 0x802,
  X2APIC_EOI = 0x80b,
  XSS = 0xda0,
  EFER = 0xc0000080,
}

/** What an access comes to in L1. In an L2 VM, an exit to L1 takes the place of a #VE. */
export const enum MsrAction {
  NATIVE = 0,
  EMULATED = 1,
  /** A write that succeeds and does nothing. */
  IGNORED = 2,
  GP = 3,
  /** A #VE that some configuration would avoid, and one that none would. */
  CONFIG_VE = 4,
  NON_CONFIG_VE = 5,
}

/** Something that a TD has or lacks: a bit of ATTRIBUTES, XFAM, its CPUID values or TD_CTLS. */
export type Trait =
  | ("PERFMON" | "PKS")
  | ("PT" | "CET" | "ULI" | "LBR")
  | ("MONITOR" | "XTPR" | "TSX" | "WAITPKG" | "XFD" | ParavirtFeature)
  | ("ENUM_TOPOLOGY" | "REDUCE_VE")
  | "EVENT_FILTERS";

export type MsrRule = MsrAction | { readonly trait: Trait; readonly present: MsrRule; readonly absent: MsrRule };

export type MsrRow = readonly [first: number, last: number, read: MsrRule, write: MsrRule];

const NATIVE = MsrAction.NATIVE;
const EMULATED = MsrAction.EMULATED;
const IGNORED = MsrAction.IGNORED;
const GP = MsrAction.GP;
const VE = MsrAction.CONFIG_VE;
const ALWAYS_VE = MsrAction.NON_CONFIG_VE;
const when = (trait: Trait, present: MsrRule, absent: MsrRule): MsrRule => ({ trait, present, absent });
const nativeIf = (trait: Trait): MsrRule => when(trait, NATIVE, GP);
const veIf = (trait: Trait): MsrRule => when(trait, VE, GP);
const reducedTo = (rule: MsrRule): MsrRule => when("REDUCE_VE", rule, VE);
const FILTERED = when("EVENT_FILTERS", EMULATED, nativeIf("PERFMON"));

/** The two ranges that an MSR bitmap covers start here, and have this many MSRs each. */
export const MSR_BITMAP_BASES = [0, 0xc0000000] as const;
export const MSR_BITMAP_RANGE = 0x2000;

/** For an MSR in those ranges that has no row. Any other always raises #VE. */
export const UNLISTED_MSR: MsrRule = reducedTo(GP);

// biome-ignore format: a table
export const MSR_ROWS: readonly MsrRow[] = [
  [0x10, 0x10, NATIVE, VE], // IA32_TIME_STAMP_COUNTER
  [0x48, 0x48, NATIVE, NATIVE], // IA32_SPEC_CTRL
  [0x49, 0x49, NATIVE, NATIVE], // IA32_PRED_CMD
  [0x87, 0x87, veIf("PCONFIG"), veIf("PCONFIG")], // IA32_MKTME_PARTITIONING
  [0x8c, 0x8f, GP, GP], // IA32_SGXLEPUBKEYHASHx
  [0x98, 0x98, GP, GP], // MSR_WBINVDP
  [0x99, 0x99, GP, GP], // MSR_WBNOINVDP
  [0x9a, 0x9a, GP, GP], // MSR_INTR_PENDING
  [0x9b, 0x9b, GP, GP], // IA32_SMM_MONITOR_CTL
  [0x9e, 0x9e, GP, GP], // IA32_SMBASE
  [0xbc, 0xbc, NATIVE, VE], // IA32_MISC_PACKAGE_CTLS
  [0xbd, 0xbd, EMULATED, NATIVE], // IA32_XAPIC_DISABLE_STATUS
  [0xc1, 0xc8, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PMCx
  [0xe1, 0xe1, nativeIf("WAITPKG"), nativeIf("WAITPKG")], // IA32_UMWAIT_CONTROL
  [0x10a, 0x10a, EMULATED, NATIVE], // IA32_ARCH_CAPABILITIES
  [0x10b, 0x10b, NATIVE, NATIVE], // IA32_FLUSH_CMD
  [0x122, 0x122, nativeIf("TSX"), nativeIf("TSX")], // IA32_TSX_CTRL
  [0x174, 0x174, NATIVE, NATIVE], // IA32_SYSENTER_CS
  [0x175, 0x175, NATIVE, NATIVE], // IA32_SYSENTER_ESP
  [0x176, 0x176, NATIVE, NATIVE], // IA32_SYSENTER_EIP
  [0x186, 0x18d, FILTERED, FILTERED], // IA32_PERFEVTSELx
  [0x195, 0x195, GP, GP], // IA32_OVERCLOCKING_STATUS
  [0x1a0, 0x1a0, when("PERFMON", NATIVE, EMULATED), VE], // IA32_MISC_ENABLE
  [0x1a6, 0x1a7, nativeIf("PERFMON"), nativeIf("PERFMON")], // MSR_OFFCORE_RSPx
  [0x1c4, 0x1c4, nativeIf("XFD"), nativeIf("XFD")], // IA32_XFD
  [0x1c5, 0x1c5, nativeIf("XFD"), nativeIf("XFD")], // IA32_XFD_ERR
  [0x1d9, 0x1d9, EMULATED, EMULATED], // IA32_DEBUGCTL
  [0x1f8, 0x1f8, veIf("DCA"), veIf("DCA")], // IA32_PLATFORM_DCA_CAP
  [0x1f9, 0x1f9, veIf("DCA"), veIf("DCA")], // IA32_CPU_DCA_CAP
  [0x1fa, 0x1fa, veIf("DCA"), veIf("DCA")], // IA32_DCA_0_CAP
  [0x276, 0x276, GP, GP], // MSR_SLAM_ENABLE
  [0x277, 0x277, NATIVE, NATIVE], // IA32_PAT
  [0x309, 0x310, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_FIXED_CTRx
  [0x329, 0x329, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PERF_METRICS
  [0x345, 0x345, when("PERFMON", when("PT", NATIVE, EMULATED), EMULATED), nativeIf("PERFMON")], // IA32_PERF_CAPABILITIES
  [0x38d, 0x38d, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_FIXED_CTR_CTRL
  [0x38e, 0x38e, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PERF_GLOBAL_STATUS
  [0x38f, 0x38f, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PERF_GLOBAL_CTRL
  [0x390, 0x390, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PERF_GLOBAL_STATUS_RESET
  [0x391, 0x391, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PERF_GLOBAL_STATUS_SET
  [0x392, 0x392, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PERF_GLOBAL_INUSE
  [0x3f1, 0x3f1, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_PEBS_ENABLE
  [0x3f2, 0x3f2, nativeIf("PERFMON"), nativeIf("PERFMON")], // MSR_PEBS_MATRIX_VECT
  [0x3f6, 0x3f6, nativeIf("PERFMON"), nativeIf("PERFMON")], // MSR_PEBS_LD_LATENCY
  [0x3f7, 0x3f7, nativeIf("PERFMON"), nativeIf("PERFMON")], // MSR_PEBS_FRONTEND
  [0x480, 0x480, EMULATED, GP], // IA32_VMX_BASIC
  [0x481, 0x481, VE, GP], // IA32_VMX_PINBASED_CTLS
  [0x482, 0x482, VE, GP], // IA32_VMX_PROCBASED_CTLS
  [0x483, 0x483, VE, GP], // IA32_VMX_EXIT_CTLS
  [0x484, 0x484, VE, GP], // IA32_VMX_ENTRY_CTLS
  [0x485, 0x485, EMULATED, GP], // IA32_VMX_MISC
  [0x486, 0x486, EMULATED, GP], // IA32_VMX_CR0_FIXED0
  [0x487, 0x487, EMULATED, GP], // IA32_VMX_CR0_FIXED1
  [0x488, 0x488, EMULATED, GP], // IA32_VMX_CR4_FIXED0
  [0x489, 0x489, EMULATED, GP], // IA32_VMX_CR4_FIXED1
  [0x48a, 0x48a, VE, GP], // IA32_VMX_VMCS_ENUM
  [0x48b, 0x48b, EMULATED, GP], // IA32_VMX_PROCBASED_CTLS2
  [0x48c, 0x48c, EMULATED, GP], // IA32_VMX_EPT_VPID_CAP
  [0x48d, 0x48d, EMULATED, GP], // IA32_VMX_TRUE_PINBASED_CTLS
  [0x48e, 0x48e, EMULATED, GP], // IA32_VMX_TRUE_PROCBASED_CTLS
  [0x48f, 0x48f, EMULATED, GP], // IA32_VMX_TRUE_EXIT_CTLS
  [0x490, 0x490, EMULATED, GP], // IA32_VMX_TRUE_ENTRY_CTLS
  [0x491, 0x491, EMULATED, GP], // IA32_VMX_VMFUNC
  [0x492, 0x492, EMULATED, GP], // IA32_VMX_PROCBASED_CTLS3
  [0x4c1, 0x4c8, nativeIf("PERFMON"), nativeIf("PERFMON")], // IA32_A_PMCx
  [0x500, 0x500, GP, GP], // IA32_SGX_SVN_STATUS
  [0x560, 0x560, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_OUTPUT_BASE
  [0x561, 0x561, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_OUTPUT_MASK_PTRS
  [0x570, 0x570, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_CTL
  [0x571, 0x571, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_STATUS
  [0x572, 0x572, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_CR3_MATCH
  [0x580, 0x580, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR0_A
  [0x581, 0x581, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR0_B
  [0x582, 0x582, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR1_A
  [0x583, 0x583, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR1_B
  [0x584, 0x584, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR2_A
  [0x585, 0x585, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR2_B
  [0x586, 0x586, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR3_A
  [0x587, 0x587, nativeIf("PT"), nativeIf("PT")], // IA32_RTIT_ADDR3_B
  [0x600, 0x600, NATIVE, NATIVE], // IA32_DS_AREA
  [0x6a0, 0x6a0, nativeIf("CET"), nativeIf("CET")], // IA32_U_CET
  [0x6a2, 0x6a2, nativeIf("CET"), nativeIf("CET")], // IA32_S_CET
  [0x6a4, 0x6a4, nativeIf("CET"), nativeIf("CET")], // IA32_PL0_SSP
  [0x6a5, 0x6a5, nativeIf("CET"), nativeIf("CET")], // IA32_PL1_SSP
  [0x6a6, 0x6a6, nativeIf("CET"), nativeIf("CET")], // IA32_PL2_SSP
  [0x6a7, 0x6a7, nativeIf("CET"), nativeIf("CET")], // IA32_PL3_SSP
  [0x6a8, 0x6a8, nativeIf("CET"), nativeIf("CET")], // IA32_INTERRUPT_SSP_TABLE_ADDR
  [0x6e0, 0x6e0, veIf("TSC_DEADLINE"), veIf("TSC_DEADLINE")], // IA32_TSC_DEADLINE
  [0x6e1, 0x6e1, nativeIf("PKS"), nativeIf("PKS")], // IA32_PKRS
  [0x800, 0x801, GP, GP], // RESERVED_X2APIC
  [0x802, 0x802, when("ENUM_TOPOLOGY", EMULATED, VE), GP], // IA32_X2APIC_APICID
  [0x804, 0x807, GP, GP], // RESERVED_X2APIC
  [0x808, 0x808, NATIVE, NATIVE], // IA32_X2APIC_TPR
  [0x809, 0x809, NATIVE, NATIVE], // RESERVED_X2APIC
  [0x80a, 0x80a, NATIVE, NATIVE], // IA32_X2APIC_PPR
  [0x80b, 0x80b, NATIVE, NATIVE], // IA32_X2APIC_EOI
  [0x80c, 0x80c, NATIVE, NATIVE], // RESERVED_X2APIC
  [0x80e, 0x80e, NATIVE, NATIVE], // RESERVED_X2APIC
  [0x810, 0x817, NATIVE, NATIVE], // IA32_X2APIC_ISRx
  [0x818, 0x81f, NATIVE, NATIVE], // IA32_X2APIC_TMRx
  [0x820, 0x827, NATIVE, NATIVE], // IA32_X2APIC_IRRx
  [0x829, 0x82e, GP, GP], // RESERVED_X2APIC
  [0x831, 0x831, GP, GP], // RESERVED_X2APIC
  [0x83f, 0x83f, NATIVE, NATIVE], // IA32_X2APIC_SELF_IPI
  [0x840, 0x87f, GP, GP], // RESERVED_X2APIC
  [0x880, 0x8bf, GP, GP], // RESERVED_X2APIC
  [0x8c0, 0x8ff, GP, GP], // RESERVED_X2APIC
  [0x981, 0x981, veIf("TME"), veIf("TME")], // IA32_TME_CAPABILITY
  [0x982, 0x982, veIf("TME"), veIf("TME")], // IA32_TME_ACTIVATE
  [0x983, 0x983, veIf("TME"), veIf("TME")], // IA32_TME_EXCLUDE_MASK
  [0x984, 0x984, veIf("TME"), veIf("TME")], // IA32_TME_EXCLUDE_BASE
  [0x985, 0x985, nativeIf("ULI"), nativeIf("ULI")], // IA32_UINTR_RR
  [0x986, 0x986, nativeIf("ULI"), nativeIf("ULI")], // IA32_UINTR_HANDLER
  [0x987, 0x987, nativeIf("ULI"), nativeIf("ULI")], // IA32_UINTR_STACKADJUST
  [0x988, 0x988, nativeIf("ULI"), nativeIf("ULI")], // IA32_UINTR_MISC
  [0x989, 0x989, nativeIf("ULI"), nativeIf("ULI")], // IA32_UINTR_PD
  [0x98a, 0x98a, nativeIf("ULI"), nativeIf("ULI")], // IA32_UINTR_TT
  [0xc80, 0xc80, NATIVE, VE], // IA32_DEBUG_INTERFACE
  [0xd90, 0xd90, GP, GP], // IA32_BNDCFGS
  [0xd93, 0xd93, GP, GP], // IA32_PASID
  [0xda0, 0xda0, NATIVE, EMULATED], // IA32_XSS
  [0x1200, 0x12ff, nativeIf("LBR"), nativeIf("LBR")], // IA32_LBR_INFO
  [0x14ce, 0x14ce, nativeIf("LBR"), nativeIf("LBR")], // IA32_LBR_CTL
  [0x14cf, 0x14cf, nativeIf("LBR"), nativeIf("LBR")], // IA32_LBR_DEPTH
  [0x1500, 0x15ff, nativeIf("LBR"), nativeIf("LBR")], // IA32_LBR_x_FROM_IP
  [0x1600, 0x16ff, nativeIf("LBR"), nativeIf("LBR")], // IA32_LBR_x_TO_IP
  [0x1b01, 0x1b01, NATIVE, NATIVE], // IA32_UARCH_MISC_CTL
  [0xc0000080, 0xc0000080, NATIVE, EMULATED], // IA32_EFER
  [0xc0000081, 0xc0000081, NATIVE, NATIVE], // IA32_STAR
  [0xc0000082, 0xc0000082, NATIVE, NATIVE], // IA32_LSTAR
  [0xc0000084, 0xc0000084, NATIVE, NATIVE], // IA32_FMASK
  [0xc0000100, 0xc0000100, NATIVE, NATIVE], // IA32_FSBASE
  [0xc0000101, 0xc0000101, NATIVE, NATIVE], // IA32_GSBASE
  [0xc0000102, 0xc0000102, NATIVE, NATIVE], // IA32_KERNEL_GS_BASE
  [0xc0000103, 0xc0000103, NATIVE, NATIVE], // IA32_TSC_AUX
];

/** With VE_REDUCTION these come first. */
// biome-ignore format: a table
export const VE_REDUCTION_MSR_ROWS: readonly MsrRow[] = [
  [0x0, 0x1, ALWAYS_VE, ALWAYS_VE], // IA32_P5_MC_ADDR
  [0x6, 0x6, ALWAYS_VE, ALWAYS_VE], // IA32_MONITOR_FILTER_SIZE
  [0x10, 0x10, NATIVE, ALWAYS_VE], // IA32_TIME_STAMP_COUNTER
  [0x17, 0x17, ALWAYS_VE, reducedTo(GP)], // IA32_PLATFORM_ID
  [0x1b, 0x1b, ALWAYS_VE, ALWAYS_VE], // IA32_APIC_BASE
  [0x33, 0x33, veIf("CORE_CAPABILITIES"), veIf("CORE_CAPABILITIES")], // MSR_MEMORY_CTRL
  [0x34, 0x34, reducedTo(EMULATED), reducedTo(EMULATED)], // MSR_SMI_COUNT
  [0x3a, 0x3a, reducedTo(EMULATED), reducedTo(GP)], // IA32_FEATURE_CONTROL
  [0x4e, 0x4e, reducedTo(EMULATED), reducedTo(GP)], // IA32_PPIN_CTL
  [0x79, 0x79, reducedTo(GP), reducedTo(IGNORED)], // IA32_BIOS_UPDT_TRIG
  [0x87, 0x87, veIf("PCONFIG"), veIf("PCONFIG")], // IA32_MKTME_PARTITIONING
  [0x8b, 0x8b, reducedTo(EMULATED), reducedTo(IGNORED)], // IA32_BIOS_SIGN_ID
  [0xbc, 0xbc, NATIVE, ALWAYS_VE], // IA32_MISC_PACKAGE_CTLS
  [0xce, 0xce, reducedTo(EMULATED), reducedTo(GP)], // MSR_PLATFORM_INFO
  [0xcf, 0xcf, veIf("CORE_CAPABILITIES"), GP], // IA32_CORE_CAPABILITIES
  [0xed, 0xf0, veIf("CORE_CAPABILITIES"), veIf("CORE_CAPABILITIES")], // MSR_RAR_CONTROL
  [0xfe, 0xfe, veIf("MTRR"), GP], // IA32_MTRRCAP
  [0x140, 0x140, reducedTo(EMULATED), reducedTo(EMULATED)], // MSR_FEATURE_ENABLES
  [0x179, 0x179, veIf("MCA"), GP], // IA32_MCG_CAP
  [0x17a, 0x17b, veIf("MCA"), veIf("MCA")], // IA32_MCG_STATUS
  [0x198, 0x199, veIf("EST"), veIf("EST")], // IA32_PERF_STATUS
  [0x19a, 0x19c, veIf("ACPI"), veIf("ACPI")], // IA32_CLOCK_MODULATION
  [0x19d, 0x19d, veIf("TM2"), veIf("TM2")], // MSR_THERM2_CTL
  [0x1a0, 0x1a0, EMULATED, reducedTo(EMULATED)], // IA32_MISC_ENABLE
  [0x1f2, 0x1f3, veIf("MTRR"), veIf("MTRR")], // IA32_SMRR_PHYSBASE
  [0x1f6, 0x1f7, veIf("MTRR"), veIf("MTRR")], // IA32_SMRR2_PHYSBASE
  [0x1f8, 0x1fa, veIf("DCA"), veIf("DCA")], // IA32_PLATFORM_DCA_CAP
  [0x200, 0x213, veIf("MTRR"), veIf("MTRR")], // IA32_MTRR_PHYSBASE0
  [0x250, 0x250, veIf("MTRR"), veIf("MTRR")], // IA32_MTRR_FIX64K_00000
  [0x258, 0x259, veIf("MTRR"), veIf("MTRR")], // IA32_MTRR_FIX16K_80000
  [0x268, 0x26f, veIf("MTRR"), veIf("MTRR")], // IA32_MTRR_FIX4K_C0000
  [0x280, 0x29f, veIf("MCA"), veIf("MCA")], // IA32_MCx_CTL2
  [0x2a0, 0x2a7, veIf("MTRR"), veIf("MTRR")], // IA32_PRMRR_BASEx
  [0x2c0, 0x2c1, veIf("MTRR"), veIf("MTRR")], // IA32_FUSARR_BASE
  [0x2ff, 0x2ff, veIf("MTRR"), veIf("MTRR")], // IA32_MTRR_DEF_TYPE
  [0x400, 0x473, veIf("MCA"), veIf("MCA")], // IA32_MC0_CTL
  [0x481, 0x484, reducedTo(GP), GP], // IA32_VMX_PINBASED_CTLS
  [0x48a, 0x48a, reducedTo(GP), GP], // IA32_VMX_VMCS_ENUM
  [0x4d0, 0x4d0, veIf("MCA"), veIf("MCA")], // IA32_MCG_EXT_CTL
  [0x6e0, 0x6e0, veIf("TSC_DEADLINE"), veIf("TSC_DEADLINE")], // IA32_TSC_DEADLINE
  [0x803, 0x803, ALWAYS_VE, GP], // IA32_X2APIC_VERSION
  [0x80d, 0x80d, ALWAYS_VE, GP], // IA32_X2APIC_LDR
  [0x80f, 0x80f, ALWAYS_VE, ALWAYS_VE], // IA32_X2APIC_SIVR
  [0x828, 0x828, ALWAYS_VE, ALWAYS_VE], // IA32_X2APIC_ESR
  [0x82f, 0x830, ALWAYS_VE, ALWAYS_VE], // IA32_X2APIC_LVT_CMCI
  [0x832, 0x838, ALWAYS_VE, ALWAYS_VE], // IA32_X2APIC_LVT_TIMER
  [0x839, 0x839, ALWAYS_VE, GP], // IA32_X2APIC_CUR_COUNT
  [0x83a, 0x83a, ALWAYS_VE, ALWAYS_VE], // IA32_X2APIC_LVT_HWP
  [0x83b, 0x83d, GP, GP], // RESERVED_X2APIC
  [0x83e, 0x83e, ALWAYS_VE, ALWAYS_VE], // IA32_X2APIC_DIV_CONF
  [0x981, 0x984, veIf("TME"), veIf("TME")], // IA32_TME_CAPABILITY
  [0xc80, 0xc80, GP, reducedTo(GP)], // IA32_DEBUG_INTERFACE
  [0xc81, 0xc82, veIf("RDT_A"), veIf("RDT_A")], // IA32_L3_QOS_CFG
  [0xc8d, 0xc8f, veIf("RDT_M"), veIf("RDT_M")], // IA32_QM_EVTSEL
  [0xc90, 0xd8f, veIf("RDT_A"), veIf("RDT_A")], // IA32_L3_QOS_MASK_x
  [0xc0000083, 0xc0000083, ALWAYS_VE, ALWAYS_VE], // IA32_CSTAR
];

/** The emulated MSRs that read the same in every TD. */
export const CONSTANT_MSRS: ReadonlyMap<number, bigint> = new Map([
  [Msr.FEATURE_CONTROL, 1n],
  [Msr.PPIN_CTL, 1n],
  [Msr.BIOS_SIGN_ID, 0xffffffffn],
  [Msr.XAPIC_DISABLE_STATUS, 1n],
  [Msr.PLATFORM_INFO, 0n],
  [Msr.FEATURE_ENABLES, 0n],
]);

export const ArchCapability = {
  TSX_CTRL: 1n << 7n,
  /** MISC_PACKAGE_CTLS and ENERGY_FILTERING_CTL. */
  HIDDEN: 0xc00n,
  /** SSB_NO, BHI_NO and PBRSB_NO show only if the host asks for them. */
  ALLOWED: 0x1100010n,
  /** The host may claim RRSBA for a CPU that is free of it. */
  FORCED: 1n << 19n,
} as const;

export const ARCH_CAPABILITIES_CONFIG_MASK = ArchCapability.ALLOWED | ArchCapability.FORCED;

export const MiscEnable = {
  FAST_STRINGS: 1n << 0n,
  THERMAL_CONTROL: 1n << 3n,
  PERFMON_AVAILABLE: 1n << 7n,
  BTS_UNAVAILABLE: 1n << 11n,
  PEBS_UNAVAILABLE: 1n << 12n,
  EST: 1n << 16n,
  MONITOR: 1n << 18n,
  LIMIT_CPUID: 1n << 22n,
  XTPR_DISABLE: 1n << 23n,
} as const;

export const Debugctl = {
  TR: 1n << 6n,
  BTS: 1n << 7n,
  UNCORE_PMI: 1n << 13n,
  FREEZE_IN_SMM: 1n << 14n,
  RTM_DEBUG: 1n << 15n,
  DEFINED: 0xffc7n,
} as const;

export const Efer = { SCE: 1n << 0n, LME: 1n << 8n, LMA: 1n << 10n, NXE: 1n << 11n } as const;

/** In IA32_PERF_CAPABILITIES. */
export const PEBS_OUTPUT_TO_PT = 1n << 16n;
