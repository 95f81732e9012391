/* update-binary aborts on a panic, after its message. The standard library brings the unwinder and its tables all
   the same, for a backtrace that a stripped program cannot give. */
_Unwind_Backtrace = abort;
_Unwind_GetIP = abort;
_Unwind_Resume = abort;
SECTIONS { /DISCARD/ : { *(.eh_frame .gcc_except_table .gcc_except_table.*) } } INSERT AFTER .text;
