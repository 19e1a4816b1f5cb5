"""The allocation reports. Each module gathers one page, from totals and builds alone."""
