using System.Collections.Concurrent;
using MLBridge.Compute;
using MLBridge.Text;

namespace MLBridge.Problems;

/// <summary>An energy in a file, which maps positions [points, dimension] to one number for each point.</summary>
/// <param name="path">The file, as messages name it.</param>
internal abstract class EnergyModel(string path)
{
    public const string OnnxExtension = ".onnx";
    public const string ScriptExtension = ".pt";

    private readonly ConcurrentDictionary<int, Func<Expr, Expr>> functions = [];

    public string Path => path;

    /// <summary>The model as one file, with any weights that stood beside it.</summary>
    public abstract ReadOnlyMemory<byte> Bytes { get; }

    /// <summary>That of a file with these bytes.</summary>
    public abstract string Extension { get; }

    /// <summary>Null if the file does not say.</summary>
    public virtual int? Dimension => null;

    /// <summary>
    /// Reads ONNX, or TorchScript. That is code, so a file whose name says ONNX is never taken for it.
    /// </summary>
    /// <exception cref="InputException">It is missing, too large, or holds no model that can be used.</exception>
    public static EnergyModel Load(string path)
    {
        ArraySegment<byte> bytes = InputFile.Read(path, InputLimits.ModelBytes);
        bool isArchive = bytes.AsSpan().StartsWith("PK\u0003\u0004"u8);
        return isArchive && !path.EndsWith(OnnxExtension, StringComparison.OrdinalIgnoreCase)
            ? new ScriptedEnergy(path, [.. bytes])
            : new OnnxEnergy(path, bytes);
    }

    public static bool AreSame(EnergyModel? first, EnergyModel? second) =>
        first is null || second is null ? first == second : first.Bytes.Span.SequenceEqual(second.Bytes.Span);

    /// <exception cref="InputException">The model does not work in the position's dimension.</exception>
    public Expr At(Expr position) => functions.GetOrAdd(position.Width, InDimension)(position);

    protected abstract Func<Expr, Expr> InDimension(int dimension);

    protected InputException Error(string message, Exception? inner = null) => UserText.Error(path, message, inner);
}
