using System.Diagnostics;
using System.Reflection;
using System.Runtime.InteropServices;

namespace MLBridge.DeviceCounts;

/// <summary>
/// Stands between TorchSharp and libtorch. It says that there is a GPU, lets the processor do that one's work, and
/// remembers which tensors would lie on it: those made there, and the results of operations on them.
/// </summary>
public static class PretendedGpu
{
    private const int Cpu = 0;
    private const int Cuda = 1;

    /// <summary>These only describe a tensor anew, and launch no kernel.</summary>
    private static readonly HashSet<string> Views = Tensors(
        "alias detach narrow select index view expand reshape flatten squeeze unsqueeze t transpose permute mT "
            + "diagonal contiguous grad set_grad set_requires_grad sizes strides empty"
    );

    /// <summary>These make the host wait, to learn a size or whether they failed.</summary>
    private static readonly HashSet<string> Waiting =
    [
        .. Tensors("item nonzero masked_select bincount unique"),
        "THSLinalg_cholesky",
        "THSLinalg_solve",
        "THSLinalg_inv",
        "THSLinalg_eigh",
        "THSLinalg_svd",
        "THSLinalg_lstsq_none",
        "THSLinalg_lstsq_rcond",
    ];

    /// <summary>These begin with an array of tensors and its length.</summary>
    private static readonly HashSet<string> OfLists =
    [
        .. Tensors("cat stack hstack vstack column_stack block_diag"),
        "THSAutograd_grad",
    ];

    private static readonly Dictionary<nint, bool> IsOnDevice = [];
    private static readonly Lock Turns = new();

    [ThreadStatic]
    private static bool resultIsOnDevice;

    /// <summary>
    /// Whether the last result was made from the host's data, so that its size is still to be counted.
    /// </summary>
    [ThreadStatic]
    private static bool resultIsUpload;

    /// <summary>Called before each native function. It may change the arguments.</summary>
    /// <param name="name">The function.</param>
    /// <param name="arguments">Its arguments.</param>
    /// <param name="deviceAt">The place of the argument that names a type of device, or −1.</param>
    /// <param name="makesTensors">Whether it may give tensors, as opposed to a plain number.</param>
    /// <returns>An answer to give in the function's place, or null.</returns>
    public static object? Before(string name, object?[] arguments, int deviceAt, bool makesTensors)
    {
        lock (Turns)
        {
            nint[] tensors = [.. Handles(name, arguments).Where(IsOnDevice.ContainsKey)];
            bool fromDevice = Array.Exists(tensors, tensor => IsOnDevice[tensor]);
            if (name is "THSTensor_dispose" or "THSTensor_free")
            {
                IsOnDevice.Remove((nint)arguments[0]!);
            }
            else if (
                makesTensors
                && (tensors.Length > 0 || deviceAt >= 0 || name.StartsWith("THSTensor_", StringComparison.Ordinal))
            )
            {
                bool? toDevice = name == "THSTensor_cpu" ? false : Redirect(arguments, deviceAt);
                resultIsOnDevice = toDevice ?? fromDevice;
                resultIsUpload = resultIsOnDevice && name.StartsWith("THSTensor_new", StringComparison.Ordinal);
                Count(name, tensors, fromDevice);
            }

            return name switch
            {
                "THSTorchCuda_is_available" => true,
                "THSTorchCuda_device_count" => 1,
                "THSTensor_device_type" when fromDevice => Cuda,
                "THSTensor_device_index" when fromDevice => 0,
                _ => null,
            };
        }
    }

    /// <summary>Called as TorchSharp wraps a native tensor, which is the result of the last function.</summary>
    public static void Made(nint handle)
    {
        lock (Turns)
        {
            if (handle != 0 && IsOnDevice.TryAdd(handle, resultIsOnDevice) && resultIsUpload)
            {
                Ledger.Upload(Bytes(handle));
            }
        }
    }

    private static HashSet<string> Tensors(string names) => [.. names.Split(' ').Select(name => "THSTensor_" + name)];

    private static IEnumerable<nint> Handles(string name, object?[] arguments) =>
        OfLists.Contains(name)
            ? Enumerable
                .Range(0, Convert.ToInt32(arguments[1], null))
                .Select(i => Marshal.ReadIntPtr((nint)arguments[0]!, i * nint.Size))
            : arguments.OfType<nint>();

    /// <summary>Names the processor in place of the GPU, and says which was asked for; null if neither.</summary>
    private static bool? Redirect(object?[] arguments, int deviceAt)
    {
        if (deviceAt < 0)
        {
            return null;
        }

        // The type of device is followed by its index. Some functions take both as 64 bits.
        bool isCuda = Convert.ToInt32(arguments[deviceAt], null) == Cuda;
        arguments[deviceAt] = Convert.ChangeType(Cpu, arguments[deviceAt]!.GetType(), null);
        arguments[deviceAt + 1] = Convert.ChangeType(-1, arguments[deviceAt + 1]!.GetType(), null);
        return isCuda;
    }

    private static void Count(string name, nint[] tensors, bool fromDevice)
    {
        bool isCopy = name == "THSTensor_copy_";
        bool isMove = isCopy || name is "THSTensor_cpu" or "THSTensor_to_device" or "THSTensor_to_type_and_device";
        bool targetIsOnDevice = isCopy ? IsOnDevice[tensors[0]] : resultIsOnDevice;
        if (isMove && IsOnDevice[tensors[^1]] != targetIsOnDevice)
        {
            resultIsOnDevice = targetIsOnDevice;
            CountMove(Bytes(tensors[^1]), targetIsOnDevice);
            return;
        }

        if (!resultIsOnDevice || Views.Contains(name) || (isMove && !isCopy))
        {
            return;
        }

        Ledger.Operation();
        if (Waiting.Contains(name))
        {
            Ledger.Read(sizeof(long), Caller());
        }

        // A host tensor with no axes counts as a number.
        bool mixes =
            fromDevice && Array.Exists(tensors, tensor => !IsOnDevice[tensor] && Ask("ndimension", tensor) > 0);
        if (mixes || name == "THSTensor_data")
        {
            Ledger.Refused.Add($"{name} in {Caller()}");
        }
    }

    private static void CountMove(long bytes, bool isUpload)
    {
        if (isUpload)
        {
            Ledger.Upload(bytes);
        }
        else
        {
            Ledger.Read(bytes, Caller());
        }
    }

    private static long Bytes(nint tensor) => Ask("numel", tensor) * Ask("element_size", tensor);

    private static long Ask(string property, nint tensor)
    {
        Type natives = Type.GetType($"{Rewriter.Natives}, TorchSharp")!;
        MethodInfo function = natives.GetMethod("THSTensor_" + property, BindingFlags.Static | BindingFlags.NonPublic)!;
        return Convert.ToInt64(function.Invoke(null, [tensor]), null);
    }

    /// <summary>The innermost method of MLBridge that is more than a conversion.</summary>
    private static string Caller()
    {
        static bool IsCaller(MethodBase? method) =>
            method?.DeclaringType is { Name: not "TensorConversions" } type
            && type.Assembly.GetName().Name == "MLBridge";
        MethodBase? caller = new StackTrace().GetFrames().Select(frame => frame.GetMethod()).FirstOrDefault(IsCaller);
        return $"{caller?.DeclaringType?.Name}.{caller?.Name}";
    }
}
