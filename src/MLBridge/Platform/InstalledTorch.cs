using System.Runtime.InteropServices;

namespace MLBridge.Platform;

/// <summary>The libtorch of an installed PyTorch, which takes the place of the one that MLBridge carries.</summary>
internal static class InstalledTorch
{
    public const string Variable = "MLBRIDGE_LIBTORCH";

    private const string Library = "libtorch.so";
    private const string HowToFind = "python -c \"import torch; print(torch.__path__[0])\" prints it.";

    /// <summary>
    /// TorchSharp's binding is built against the first. It calls functions that 2.9 lacks, and others that 2.13 has
    /// dropped, and would end the process on reaching one.
    /// </summary>
    private static readonly Version Oldest = new(2, 10);
    private static readonly Version Newest = new(2, 12);

    /// <summary>
    /// TorchSharp asks .NET for torch_cpu and torch_cuda, which would load the carried files as a second libtorch.
    /// .NET tries these spellings before those with "lib", and is content if a loaded library answers to them.
    /// </summary>
    private static readonly string[] FirstSpellings = ["torch_cpu.so", "torch_cuda.so"];

    /// <summary>The folder that the user has named, or null.</summary>
    public static string? Folder => Environment.GetEnvironmentVariable(Variable) is [_, ..] folder ? folder : null;

    private static string Supported => $"PyTorch {Oldest} to {Newest}";

    /// <summary>Loads it, which must come before any use of TorchSharp.</summary>
    /// <exception cref="LibraryLoadException">There is none in the folder, or it cannot work.</exception>
    public static nint Load(string folder)
    {
        if (!OperatingSystem.IsLinux())
        {
            throw Refusal(folder, "which works only on Linux. Unset it.");
        }

        string path = Find(folder)
            ?? throw Refusal(folder, $"which has no {Library}. Give the folder of {Supported}: {HowToFind}");
        nint handle = Open(folder, path);
        if (Mismatch(VersionOf(handle)) is { } mismatch)
        {
            throw Refusal(folder, mismatch);
        }

        if (!Array.TrueForAll(FirstSpellings, name => MemoryLibrary.TryLoad(name, EmptyLibrary.Named(name))))
        {
            throw Refusal(folder, "but this system forbids memfd_create, which loading it needs. Unset it.");
        }

        return handle;
    }

    /// <summary>The library in a folder of libraries, in Python's package, or in a conda environment.</summary>
    public static string? Find(string folder)
    {
        string[] places = [Path.Join(folder, Library), Path.Join(folder, "lib", Library)];
        if (Array.Find(places, File.Exists) is not { } found)
        {
            return null;
        }

        // conda's package links to the environment's libraries, which find what they need relative to themselves.
        string path = Path.GetFullPath(found);
        return File.ResolveLinkTarget(path, returnFinalTarget: true)?.FullName ?? path;
    }

    /// <summary>The version of a loaded libtorch; null for one that is too old to tell.</summary>
    public static unsafe Version? VersionOf(nint libtorch)
    {
        if (!NativeLibrary.TryGetExport(libtorch, "aoti_torch_abi_version", out nint query))
        {
            return null;
        }

        // The three highest bytes are the three parts.
        ulong packed = ((delegate* unmanaged<ulong>)query)();
        return new Version((byte)(packed >> 56), (byte)(packed >> 48), (byte)(packed >> 40));
    }

    /// <summary>Why a version cannot work; null if it can.</summary>
    public static string? Mismatch(Version? version)
    {
        Version? release = version is null ? null : new Version(version.Major, version.Minor);
        if (release >= Oldest && release <= Newest)
        {
            return null;
        }

        string found = version is null ? $"a libtorch older than {Oldest}" : $"libtorch {version}";
        return $"which has {found}. MLBridge works with {Supported}. Install one of those, or unset the variable.";
    }

    private static nint Open(string folder, string path)
    {
        try
        {
            return NativeLibrary.Load(path);
        }
        catch (Exception error) when (error is DllNotFoundException or BadImageFormatException)
        {
            string reason = LibraryLoadException.Reason(error);
            string ownRuntime = Path.Join(Path.GetDirectoryName(path), "libstdc++.so.6");

            // .NET has loaded the system's libstdc++ by now, and a process has only one.
            string remedy =
                LibraryLoadException.NeedsNewerRuntime(reason) && File.Exists(ownRuntime)
                    ? $"It needs its own libstdc++: set LD_PRELOAD={ownRuntime} as well."
                    : "Load the same modules, and set the same LD_LIBRARY_PATH, as for 'import torch' in Python.";
            throw Refusal(folder, $"whose libtorch could not be loaded ({reason}). {remedy}", error);
        }
    }

    private static LibraryLoadException Refusal(string folder, string rest, Exception? cause = null) =>
        new($"{Variable} is '{folder}', {rest}", cause);
}
