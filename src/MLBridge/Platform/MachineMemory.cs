using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>
/// The memory that the process may use. Linux grants more than it has and kills the process when the pages are touched,
/// so large needs must be checked beforehand.
/// </summary>
internal static class MachineMemory
{
    /// <summary>The machine's memory, or the cap that a container, a scheduler or .NET's settings put on it.</summary>
    public static long Bytes { get; } = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;

    /// <exception cref="InsufficientMemoryException">The bytes are more than there are.</exception>
    public static void Require(double bytes)
    {
        if (bytes > Bytes)
        {
            throw new InsufficientMemoryException(
                $"the paths need {Describe(bytes)} of memory, and {Describe(Bytes)} is available. "
                    + "Ask for fewer paths or steps, or allow the program more memory."
            );
        }
    }

    /// <summary>Whether an error says that an allocation failed, in .NET or in libtorch.</summary>
    public static bool RanOut(Exception error) =>
        error switch
        {
            OutOfMemoryException => true,
            ExternalException => error.Message.Contains("allocate memory", StringComparison.Ordinal)
                || error.Message.Contains("not enough memory", StringComparison.Ordinal)
                || error.Message.Contains("out of memory", StringComparison.Ordinal)
                || error.Message.Contains("bad_alloc", StringComparison.Ordinal),
            _ => false,
        };

    public static string Describe(double bytes) => FormattableString.Invariant($"{bytes / 1e9:#,0.0#} GB");
}
