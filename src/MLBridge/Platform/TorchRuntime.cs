using System.Runtime.InteropServices;
using System.Runtime.Intrinsics.X86;
using System.Security.Cryptography;
using MLBridge.Platform;
using TorchSharp;

namespace MLBridge;

/// <summary>Loads TorchSharp's native libraries, also on systems where TorchSharp alone cannot.</summary>
public static partial class TorchRuntime
{
    private const string CapabilityVariable = "ATEN_CPU_CAPABILITY";
    private const string Binding = "libLibTorchSharp.so";
    private const string Torch = "libtorch.so";

    // at::get_cpu_capability(), as GCC spells it.
    private const string CapabilityQuery = "_ZN2at18get_cpu_capabilityB5cxx11Ev";

    // The least severity that libtorch logs, and the value at which it leaves out warnings.
    private const string LogLevelVariable = "FLAGS_caffe2_log_level";
    private const int ErrorsOnly = 2;

    // What the binding asks of libstdc++ beyond GCC 11's. Only a marker that nothing calls has the first version.
    // Only condition_variable::wait has the second, and its older edition differs just in how a thread is cancelled.
    private static readonly string[] NeedlessVersions = ["GLIBCXX_3.4.32", "GLIBCXX_3.4.30"];

    private static readonly Lazy<nint> Loaded = new(LoadOrExplain);

    /// <summary>
    /// The instruction set of the kernels that libtorch says it chose, or null where it cannot be asked.
    /// </summary>
    internal static unsafe string? Kernels
    {
        get
        {
            if (Loaded.Value == 0 || !NativeLibrary.TryGetExport(Loaded.Value, CapabilityQuery, out nint query))
            {
                return null;
            }

            ShortString name = ((delegate* unmanaged<ShortString>)query)();
            bool isWithin = name.Length < ShortString.Capacity;
            return isWithin ? new string(name.Text, 0, (int)name.Length).ToLowerInvariant() : null;
        }
    }

    /// <summary>The loaded libtorch, for what TorchSharp does not bind; 0 where TorchSharp alone loads it.</summary>
    internal static nint Handle => Loaded.Value;

    /// <summary>The version of libtorch, or null where it cannot be asked.</summary>
    internal static Version? Version => Handle == 0 ? null : InstalledTorch.VersionOf(Handle);

    /// <summary>
    /// Loads the libraries, once. MLBridge does so by itself; call this first if your program makes tensors or modules
    /// before it uses MLBridge. If <c>MLBRIDGE_LIBTORCH</c> names the folder of an installed PyTorch, libtorch is taken
    /// from there.
    /// </summary>
    /// <exception cref="DllNotFoundException">They cannot be loaded.</exception>
    public static void Load() => _ = Loaded.Value;

    /// <summary>Keeps libtorch's warnings off standard error during some work, where it can be told to.</summary>
    internal static void WithoutWarnings(Action work)
    {
        if (Loaded.Value == 0 || !NativeLibrary.TryGetExport(Loaded.Value, LogLevelVariable, out nint level))
        {
            work();
            return;
        }

        int before = Marshal.ReadInt32(level);
        Marshal.WriteInt32(level, ErrorsOnly);
        try
        {
            work();
        }
        finally
        {
            Marshal.WriteInt32(level, before);
        }
    }

    /// <summary>Loads the libraries on another core, while this one does work that needs no tensors.</summary>
    internal static T LoadDuring<T>(Func<T> work)
    {
        // The environment cannot be changed safely beside a thread that reads it.
        ChooseKernels();
        BindCommonCalls();
        Task loading = Task.Run(Load);
        try
        {
            return work();
        }
        finally
        {
            // The process must not end halfway through. A failure is left to the first use, which meets it again.
            loading.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing).GetAwaiter().GetResult();
        }
    }

    /// <summary>
    /// While the system loads a library, the first call of any other native function waits for it. Reading a run needs
    /// the clock and checksums, so they are called before.
    /// </summary>
    private static void BindCommonCalls()
    {
        _ = DateTime.UtcNow;
        _ = SHA256.HashData([]);
        _ = SHA256.HashData(new MemoryStream([0]));
    }

    /// <summary>
    /// libtorch's AVX-512 sigmoid is 20 times slower than its AVX2 one on AMD processors. It reads the native
    /// environment, which .NET's own setter leaves alone. A value that is there already stays.
    /// </summary>
    private static void ChooseKernels()
    {
        if (OperatingSystem.IsLinux() && Avx512F.IsSupported)
        {
            _ = SetEnvironment(CapabilityVariable, "avx2", overwrite: 0);
        }
    }

    private static nint LoadOrExplain()
    {
        try
        {
            return LoadNatives();
        }
        catch (Exception error) when (error is not LibraryLoadException)
        {
            // TorchSharp reports this by many types, some of which elsewhere mean bad data.
            throw LibraryLoadException.Of("libtorch", error);
        }
    }

    private static nint LoadNatives()
    {
        ChooseKernels();
        nint handle = InstalledTorch.Folder is { } folder ? InstalledTorch.Load(folder) : 0;
        if (OperatingSystem.IsLinux() && Find(Binding) is { } bindingPath)
        {
            if (handle == 0 && Find(Torch) is { } torchPath)
            {
                handle = NativeLibrary.Load(torchPath);
            }

            if (handle != 0 && !NativeLibrary.TryLoad(bindingPath, out _))
            {
                LoadWithoutNeedlessVersions(bindingPath);
            }
        }

        torch.InitializeDeviceType(DeviceType.CPU);
        return handle;
    }

    /// <summary>
    /// Loads an edited copy from memory. TorchSharp then finds it by its soname, and no file changes.
    /// </summary>
    private static void LoadWithoutNeedlessVersions(string path)
    {
        byte[] image = File.ReadAllBytes(path);
        bool isEdited = false;
        foreach (string version in NeedlessVersions)
        {
            isEdited |= ElfVersions.Weaken(image, version);
        }

        if (!isEdited || !MemoryLibrary.TryLoad(Binding, image))
        {
            // For the loader's reason.
            NativeLibrary.Load(path);
        }
    }

    private static string? Find(string library) =>
        Folders().Select(folder => Path.Combine(folder, library)).FirstOrDefault(File.Exists);

    private static IEnumerable<string> Folders()
    {
        string search = AppContext.GetData("NATIVE_DLL_SEARCH_DIRECTORIES") as string ?? "";
        foreach (string folder in search.Split(Path.PathSeparator, StringSplitOptions.RemoveEmptyEntries))
        {
            yield return folder;
        }

        yield return AppContext.BaseDirectory;
        yield return Path.GetDirectoryName(typeof(torch).Assembly.Location) ?? "";

        // A notebook runs from the package cache: <cache>/torchsharp/<version>/lib/<framework>/TorchSharp.dll.
        string platform = "linux-" + RuntimeInformation.ProcessArchitecture.ToString().ToLowerInvariant();
        string package = Path.GetFullPath(Path.Combine(typeof(torch).Assembly.Location, "..", "..", ".."));
        string natives = Path.Combine("runtimes", platform, "native");
        yield return Path.Combine(package, natives);
        yield return Path.Combine(package, "..", "..", "libtorch-cpu-" + platform, "2.10.0", natives);
    }

    [LibraryImport("libc", EntryPoint = "setenv", StringMarshalling = StringMarshalling.Utf8)]
    private static partial int SetEnvironment(string name, string value, int overwrite);

    /// <summary>libstdc++'s std::string, which holds up to 15 characters within itself.</summary>
    [StructLayout(LayoutKind.Sequential)]
    private unsafe struct ShortString
    {
        public const int Capacity = 16;

        public nint Start;
        public nint Length;
        public fixed sbyte Text[Capacity];
    }
}
