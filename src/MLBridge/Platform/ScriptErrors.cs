using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>Reads the errors of TorchScript's interpreter.</summary>
internal static class ScriptErrors
{
    /// <summary>The interpreter's message ends with the cause, after its traceback. Any other begins with it.</summary>
    public static string Cause(ExternalException error)
    {
        string[] lines = error.Message.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        string? last = Array.FindLast(lines, line => line.Contains("Error: ", StringComparison.Ordinal));
        return (last ?? lines[0]).TrimEnd('.');
    }
}
