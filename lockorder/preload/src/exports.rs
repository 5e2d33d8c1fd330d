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
            pthread_mutex_init => mutex::init [after 2],
            pthread_mutex_destroy => mutex::destroy [after 1],
            pthread_mutex_lock => mutex::lock [after 1],
            pthread_mutex_trylock => mutex::try_lock [after 1],
            pthread_mutex_timedlock => mutex::timed_lock [after 2],
            pthread_mutex_clocklock => mutex::clock_lock [after 3],
            pthread_mutex_unlock => mutex::unlock [after 1],

            pthread_rwlock_init => rwlock::init [after 2],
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

            pthread_spin_init => spin::init [after 2],
            pthread_spin_destroy => spin::destroy [after 1],
            pthread_spin_lock => spin::lock [after 1],
            pthread_spin_trylock => spin::try_lock [after 1],
            pthread_spin_unlock => spin::unlock [after 1],

            pthread_cond_init => condvar::init [after 2],
            pthread_cond_destroy => condvar::destroy,
            pthread_cond_signal => condvar::signal [after 1],
            pthread_cond_broadcast => condvar::broadcast [after 1],
            pthread_cond_wait => condvar::wait [after 2],
            pthread_cond_timedwait => condvar::timed_wait [after 3],
            pthread_cond_clockwait => condvar::clock_wait [after 4],

            pthread_barrier_init => barrier::init [after 3],
            pthread_barrier_destroy => barrier::destroy,
            pthread_barrier_wait => barrier::wait [after 1],

            sem_init => semaphore::init [after 3],
            sem_destroy => semaphore::destroy,
            sem_close => semaphore::close,
            sem_post => semaphore::post [after 1],
            sem_wait => semaphore::wait [after 1],
            sem_trywait => semaphore::try_wait [after 1],
            sem_timedwait => semaphore::timed_wait [after 2],
            sem_clockwait => semaphore::clock_wait [after 3],

            pthread_once => once::once [after 2],
            __cxa_guard_acquire => once::guard_acquire [after 1],
            __cxa_guard_release => once::guard_release,
            __cxa_guard_abort => once::guard_abort,

            pthread_create => thread::create [after 4],
            pthread_join => thread::join [after 2],
            pthread_tryjoin_np => thread::try_join [after 2],
            pthread_timedjoin_np => thread::timed_join [after 3],
            pthread_clockjoin_np => thread::clock_join [after 4],

            mtx_init => c11::init [after 2],
            mtx_destroy => mutex::destroy [after 1],
            mtx_lock => c11::lock [after 1],
            mtx_trylock => c11::try_lock [after 1],
            mtx_timedlock => c11::timed_lock [after 2],
            mtx_unlock => c11::unlock [after 1],
            cnd_wait => c11::wait [after 2],
            cnd_timedwait => c11::timed_wait [after 3],
            cnd_init => c11::cnd_init [after 1],
            cnd_destroy => condvar::destroy,
            cnd_signal => c11::signal [after 1],
            cnd_broadcast => c11::broadcast [after 1],
            call_once => once::once [after 2],
            thrd_create => c11::create [after 3],
            thrd_join => c11::join [after 2],

            g_mutex_init => glib::mutex_init [after 1],
            g_mutex_clear => glib::mutex_clear [after 1],
            g_mutex_lock => glib::mutex_lock [after 1],
            g_mutex_trylock => glib::mutex_try_lock [after 1],
            g_mutex_unlock => glib::mutex_unlock [after 1],
            g_cond_init => glib::cond_init [after 1],
            g_cond_clear => glib::cond_clear [after 1],
            g_cond_signal => glib::cond_signal [after 1],
            g_cond_broadcast => glib::cond_broadcast [after 1],
            g_cond_wait => glib::cond_wait [after 2],
            g_cond_wait_until => glib::cond_wait_until [after 3],
            g_once_impl => glib::once [after 3],
            g_once_init_enter => glib::once_enter [after 1],
            g_once_init_enter_pointer => glib::once_enter [after 1],
            g_once_init_leave => glib::once_leave,
            g_once_init_leave_pointer => glib::once_leave,

            dlopen => loader::dlopen [before],
            dlmopen => loader::dlmopen [before],
            dlsym => loader::dlsym [before],
            dlvsym => loader::dlvsym [before],
            dladdr => loader::dladdr [before],
            dl_iterate_phdr => loader::dl_iterate_phdr [before],
            dlclose => loader::dlclose [after 1],

            flockfile => stream::flockfile [after 1],
            ftrylockfile => stream::ftrylockfile [after 1],
            funlockfile => stream::funlockfile [after 1],
            fclose => stream::fclose [after 1],
            pclose => stream::pclose [after 1],
            fputc => stream::fputc [after 2],
            putc => stream::putc [after 2],
            putchar => stream::putchar [after 1],
            fputs => stream::fputs [after 2],
            fwrite => stream::fwrite [after 4],
            fgetc => stream::fgetc [after 1],
            getc => stream::getc [after 1],
            getchar => stream::getchar [after 0],
            fread => stream::fread [after 4],
            printf => stream::printf [before],
            vprintf => stream::vprintf [before],
            __printf_chk => stream::__printf_chk [before],
            __vprintf_chk => stream::__vprintf_chk [before],
            puts => stream::puts [before],
            fprintf => stream::fprintf [before],
            vfprintf => stream::vfprintf [before],
            __fprintf_chk => stream::__fprintf_chk [before],
            __vfprintf_chk => stream::__vfprintf_chk [before],
            fflush => stream::fflush [before],
            fseek => stream::fseek [before],
            ftell => stream::ftell [before],
            fgets => stream::fgets [before],
            getdelim => stream::getdelim [before],
            __getdelim => stream::__getdelim [before],
            __fgets_chk => stream::__fgets_chk [before],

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

            malloc => malloc::malloc [after 1],
            calloc => malloc::calloc [after 2],
            realloc => malloc::realloc,
            free => malloc::free,

            syscall => futex::syscall [before],

            lockorder_rust => rust::tell [after 1],

            __register_atfork => runtime::register_atfork,
            pthread_key_create => runtime::key_create,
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
    (@enter after 0) => { "mov rdi, rsp; mov rsi, rbp; jmp {hook}" };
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
