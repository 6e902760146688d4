namespace MLBridge.Tests;

/// <summary>A test that needs Linux's devices or signals.</summary>
[AttributeUsage(AttributeTargets.Method)]
public sealed class LinuxFactAttribute : FactAttribute
{
    public LinuxFactAttribute()
    {
        Skip = OperatingSystem.IsLinux() ? null : "It needs Linux.";
    }
}
