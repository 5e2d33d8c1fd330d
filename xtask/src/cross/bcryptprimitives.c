/* Rust's std takes its random numbers from this library, which Wine 8 lacks. */

#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T count)
{
    return count <= MAXDWORD && RtlGenRandom(bytes, (ULONG)count);
}
