//! Every symbol that the library takes over.

/// Turns the calling `cdylib` into the preloaded library.
///
/// The symbols are defined by a macro so that merely linking this package, as the command and its
/// tests do, takes over nothing.
#[macro_export]
macro_rules! export {
    () => {
        #[global_allocator]
        static HEAP: $crate::hooks::Heap = $crate::hooks::Heap;

        #[used]
        #[unsafe(link_section = ".init_array")]
        static START: extern "C" fn() = $crate::hooks::start;

        $crate::export! { @symbols
            pthread_mutex_init => mutex::init,
            pthread_mutex_destroy => mutex::destroy [after 1],
            pthread_mutex_lock => mutex::lock [after 1],
            pthread_mutex_trylock => mutex::try_lock [after 1],
            pthread_mutex_timedlock => mutex::timed_lock [after 2],
            pthread_mutex_clocklock => mutex::clock_lock [after 3],
            pthread_mutex_unlock => mutex::unlock [after 1],

            pthread_rwlock_init => rwlock::init,
            pthread_rwlock_destroy => rwlock::destroy [after 1],
            pthread_rwlock_rdlock => rwlock::read [after 1],
            pthread_rwlock_tryrdlock => rwlock::try_read [after 1],
            pthread_rwlock_timedrdlock => rwlock::timed_read [after 2],
            pthread_rwlock_clockrdlock => rwlock::clock_read [after 3],
            pthread_rwlock_wrlock => rwlock::write [after 1],
            pthread_rwlock_trywrlock => rwlock::try_write [after 1],
            pthread_rwlock_timedwrlock => rwlock::timed_write [after 2],
            pthread_rwlock_clockwrlock => rwlock::clock_write [after 3],
            pthread_rwlock_unlock => rwlock::unlock [after 1],

            pthread_spin_init => spin::init,
            pthread_spin_destroy => spin::destroy [after 1],
            pthread_spin_lock => spin::lock [after 1],
            pthread_spin_trylock => spin::try_lock [after 1],
            pthread_spin_unlock => spin::unlock [after 1],

            pthread_cond_wait => condvar::wait [after 2],
            pthread_cond_timedwait => condvar::timed_wait [after 3],
            pthread_cond_clockwait => condvar::clock_wait [after 4],

            mtx_init => c11::init,
            mtx_destroy => mutex::destroy [after 1],
            mtx_lock => c11::lock [after 1],
            mtx_trylock => c11::try_lock [after 1],
            mtx_timedlock => c11::timed_lock [after 2],
            mtx_unlock => c11::unlock [after 1],
            cnd_wait => c11::wait [after 2],
            cnd_timedwait => c11::timed_wait [after 3],

            execve => exec::execve,
            execv => exec::execv,
            execvpe => exec::execvpe,
            execvp => exec::execvp,
            execl => exec::execv [list],
            execlp => exec::execvp [list],
            execle => exec::execle [list],
            execveat => exec::execveat,
            fexecve => exec::fexecve,
            posix_spawn => exec::posix_spawn,
            posix_spawnp => exec::posix_spawnp,
            system => shell::system,
            popen => shell::popen,

            sigaction => signal::sigaction,
            __sigaction => signal::sigaction,
            signal => signal::signal,
            bsd_signal => signal::signal,
            ssignal => signal::signal,
            sysv_signal => signal::sysv_signal,
            __sysv_signal => signal::sysv_signal,
            sigset => signal::sigset,
            sigprocmask => signal::sigprocmask,
            pthread_sigmask => signal::pthread_sigmask,
            pthread_cancel => signal::cancel,

            syscall => futex::syscall [before],

            __register_atfork => runtime::register_atfork,
            pthread_key_create => runtime::key_create,
            dlclose => runtime::dlclose,
        }
    };

    (@symbols $($symbol:ident => $module:ident::$hook:ident $([$($how:tt)*])?,)*) => {$(
        #[unsafe(naked)]
        #[unsafe(no_mangle)]
        extern "C" fn $symbol() {
            ::core::arch::naked_asm!(
                ".cfi_startproc",
                $crate::export!(@enter $($($how)*)?),
                ".cfi_endproc",
                hook = sym $crate::hooks::$module::$hook,
            )
        }
    )*};

    (@enter) => { "jmp {hook}" };

    // The hook gets a `Caller` after the function's own arguments. Rust has no other way to read
    // the registers as they were at the call.
    (@enter after 1) => { "mov rsi, rsp; mov rdx, rbp; jmp {hook}" };
    (@enter after 2) => { "mov rdx, rsp; mov rcx, rbp; jmp {hook}" };
    (@enter after 3) => { "mov rcx, rsp; mov r8, rbp; jmp {hook}" };
    (@enter after 4) => { "mov r8, rsp; mov r9, rbp; jmp {hook}" };

    // The hook gets the `Arguments` and a `Caller`, and returns the real function. That is entered
    // with the registers and the stack as the program left them, return address and all.
    (@enter before) => {
        "sub rsp, 184; .cfi_adjust_cfa_offset 184
         mov [rsp], rdi; mov [rsp + 8], rsi; mov [rsp + 16], rdx; mov [rsp + 24], rcx
         mov [rsp + 32], r8; mov [rsp + 40], r9; mov [rsp + 176], rax
         .irp n, 0, 1, 2, 3, 4, 5, 6, 7; movups [rsp + 48 + 16 * \\n], xmm\\n; .endr
         mov rdi, rsp; lea rsi, [rsp + 184]; mov rdx, rbp
         call {hook}
         mov r11, rax
         .irp n, 0, 1, 2, 3, 4, 5, 6, 7; movups xmm\\n, [rsp + 48 + 16 * \\n]; .endr
         mov rdi, [rsp]; mov rsi, [rsp + 8]; mov rdx, [rsp + 16]; mov rcx, [rsp + 24]
         mov r8, [rsp + 32]; mov r9, [rsp + 40]; mov rax, [rsp + 176]
         add rsp, 184; .cfi_adjust_cfa_offset -184
         jmp r11"
    };

    // The hook gets the variadic arguments as an array: the five in registers are pushed against
    // the rest, where the return address was.
    (@enter list) => {
        "pop rax; push r9; push r8; push rcx; push rdx; push rsi; mov rsi, rsp
         push rax; .cfi_def_cfa_offset 48; .cfi_offset rip, -48
         call {hook}
         pop rcx; add rsp, 40; push rcx; ret"
    };
}
