using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>A library that MLBridge needs did not load. The installation is at fault, never the user's files.</summary>
internal sealed class LibraryLoadException(string library, Exception cause)
    : DllNotFoundException(Describe(library, cause), cause)
{
    /// <summary>Whether an error, or one behind it, is a failure to load code.</summary>
    public static bool IsBehind(Exception? error) =>
        error switch
        {
            null => false,
            TypeLoadException or BadImageFormatException or FileLoadException => true,
            FileNotFoundException { FileName: { } name } when name.Contains("Version=", StringComparison.Ordinal) =>
                true,
            ExternalException when error.Message.Contains("shared object", StringComparison.Ordinal) => true,
            _ => IsBehind(error.InnerException),
        };

    private static string Describe(string library, Exception cause)
    {
        // The loader's own reason stands on the lines after .NET's general advice.
        string[] lines = cause.GetBaseException().Message.Split('\n', StringSplitOptions.TrimEntries);
        bool isLoaders = cause.GetBaseException() is DllNotFoundException;
        string reason = lines.Skip(isLoaders ? 1 : 0).FirstOrDefault(line => line.Length > 0) ?? lines[0];
        string remedy = OperatingSystem.IsMacOS()
            ? "Run 'brew install libomp', or install MLBridge again."
            : "Install MLBridge again, and check that any limit on memory leaves room to load it.";
        return $"{library} could not be loaded ({reason.TrimEnd('.')}). Your files are not at fault. {remedy}";
    }
}
