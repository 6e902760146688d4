namespace MLBridge.Text;

/// <summary>The most that a user's file may ask of the program. docs/files.md states each of these.</summary>
internal static class InputLimits
{
    public const int ConfigBytes = 4_000_000;

    public const int ConfigNesting = 32;

    /// <summary>Keys and values of a config, with each alias counted as the copy that it stands for.</summary>
    public const int ConfigEntries = 100_000;

    public const int Constants = 1_000;

    /// <summary>An ONNX file with the weights beside it, or a TorchScript file, that holds an energy.</summary>
    public const int ModelBytes = 100_000_000;

    public const int TableBytes = 1_000_000_000;

    public const int TableColumns = 20_000;

    public const int TableCells = 250_000_000;

    /// <summary>Holds a packed file to the limit on a plain one.</summary>
    public static void RequireUnpackedSize(string path, long bytes, int mostBytes)
    {
        if (bytes > mostBytes)
        {
            throw UserText.Error(
                path,
                $"unpacked, it is larger than the limit of {mostBytes / 1_000_000} MB. "
                    + "Check that it is the right file, or shorten it."
            );
        }
    }

    /// <summary>
    /// Refuses work that would take more than half of the memory that the machine, or a cap on the process, allows.
    /// </summary>
    public static void RequireMemory(string path, long bytes)
    {
        const long Negligible = 4_000_000;
        if (bytes <= Negligible)
        {
            return;
        }

        long allowed = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes;
        if (bytes > allowed / 2)
        {
            throw UserText.Error(
                path,
                $"reading it takes {bytes / 1_000_000} MB, over half of the {allowed / 1_000_000} MB available. "
                    + "Use fewer rows, or allow more memory."
            );
        }
    }
}
