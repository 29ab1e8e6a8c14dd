"""Gives the executive of a Cortex-M the loops in c/thumb_words.S, in place of its own."""

import re

from bcvm.fsw.bus.frame import are_equal, checksum

SOURCE = "thumb_words.S"
_READS = "nounwind willreturn memory(argmem: read)"
# numba passes the addresses of the result and of an error, and then the arguments.
_BODIES = {
    checksum: """(ptr %out, ptr %error, ptr %a, i64 %count) {
        %short = trunc i64 %count to i32
        %check = call i64 @bcvm_checksum(ptr %a, i32 %short)
        store i64 %check, ptr %out
        ret i32 0\n}""",
    are_equal: """(ptr %out, ptr %error, ptr %a, ptr %b, i64 %count) {
        %short = trunc i64 %count to i32
        %distance = call i32 @bcvm_distance(ptr %a, ptr %b, i32 %short)
        %is_zero = icmp eq i32 %distance, 0
        %byte = zext i1 %is_zero to i8
        store i8 %byte, ptr %out
        ret i32 0\n}""",
}
_COPY = re.compile(r"call void @llvm\.memcpy\.p0\.p0\.i64\((.*), i1 false\)")  # copy_words
_SHARED = f"""
declare i64 @bcvm_checksum(ptr, i32) {_READS}
declare i32 @bcvm_distance(ptr, ptr, i32) {_READS}
declare void @bcvm_copy_words(ptr, ptr, i32) nounwind willreturn memory(argmem: readwrite)
define internal void @copy_words(ptr %to, ptr %from, i64 %bytes) alwaysinline {{
    %count = lshr i64 %bytes, 3
    %short = trunc i64 %count to i32
    call void @bcvm_copy_words(ptr %to, ptr %from, i32 %short)
    ret void
}}"""


def with_kernels(text: str) -> str:
    """For a service's portable text, in which each of bcvm's functions has its own name."""
    for function, body in _BODIES.items():
        definition = rf'^(define [^@\n]*@"{function.__name__}#\d+").*?^\}}$'
        text = re.sub(definition, rf"\1{body}", text, flags=re.M | re.S)
    return _COPY.sub(r"call void @copy_words(\1)", text) + _SHARED
