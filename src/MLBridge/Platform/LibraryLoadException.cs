using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>A library that MLBridge needs did not load. The installation is at fault, never the user's files.</summary>
internal sealed partial class LibraryLoadException(string message, Exception? cause)
    : DllNotFoundException(message, cause)
{
    /// <summary>What TorchSharp's binding was built for.</summary>
    private static readonly Version OldestGlibc = new(2, 34);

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

    /// <summary>What to do about a reason that the loader gave.</summary>
    /// <param name="reason">The loader's words.</param>
    /// <param name="glibc">The system's version of glibc, if it has that library.</param>
    public static string Remedy(string reason, Version? glibc)
    {
        // The loader names only the first version that it misses, and a newer libstdc++ would not mend an old glibc.
        if (glibc is not null && glibc < OldestGlibc)
        {
            return $"This system has glibc {glibc}, and libtorch needs {OldestGlibc}, as in Rocky Linux 9 or Ubuntu "
                + "22.04. Run MLBridge in a container of such a system, with Apptainer or Docker.";
        }

        if (NeedsNewerRuntime(reason))
        {
            return "That libstdc++ is too old. Take its folder out of LD_LIBRARY_PATH, or put before it that of GCC 11 "
                + "or later, as 'module load gcc' does.";
        }

        return OperatingSystem.IsMacOS()
            ? "Run 'brew install libomp', or install MLBridge again."
            : "Install MLBridge again, and check that any limit on memory leaves room to load it.";
    }

    /// <summary>The failure of a library that MLBridge carries.</summary>
    public static LibraryLoadException Of(string library, Exception cause)
    {
        string reason = Reason(cause);
        string remedy = Remedy(reason, Glibc());
        return new($"{library} could not be loaded ({reason}). Your files are not at fault. {remedy}", cause);
    }

    /// <summary>The loader's own words, which stand on the lines after .NET's general advice.</summary>
    public static string Reason(Exception cause)
    {
        string[] lines = cause.GetBaseException().Message.Split('\n', StringSplitOptions.TrimEntries);
        bool isLoaders = cause.GetBaseException() is DllNotFoundException;
        return (lines.Skip(isLoaders ? 1 : 0).FirstOrDefault(line => line.Length > 0) ?? lines[0]).TrimEnd('.');
    }

    /// <summary>Whether the loader's words say that libstdc++ is too old.</summary>
    public static bool NeedsNewerRuntime(string reason) =>
        reason.Contains("GLIBCXX_", StringComparison.Ordinal) || reason.Contains("CXXABI_", StringComparison.Ordinal);

    private static Version? Glibc()
    {
        try
        {
            string? text = OperatingSystem.IsLinux() ? Marshal.PtrToStringUTF8(GlibcVersion()) : null;
            return Version.TryParse(text, out Version? version) ? version : null;
        }
        catch (TypeLoadException)
        {
            // The system has another C library.
            return null;
        }
    }

    [LibraryImport("libc", EntryPoint = "gnu_get_libc_version")]
    private static partial nint GlibcVersion();
}
