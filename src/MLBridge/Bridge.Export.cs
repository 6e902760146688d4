using MLBridge.Exports;
using MLBridge.Text;

namespace MLBridge;

public sealed partial class Bridge
{
    /// <summary>Writes the trained protocol for use elsewhere, in the format that the file's extension names.</summary>
    /// <param name="path">
    /// <c>.onnx</c> for a model from t and q to ∇U, <c>.safetensors</c> for the weights, or <c>.csv</c> or <c>.npy</c> for
    /// a table of ∇U and U on a grid. A file that exists is replaced.
    /// </param>
    /// <exception cref="InputException">The extension is none of these, or the format cannot hold this bridge.</exception>
    public void Export(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        new Exporter(Result, Gradient).Write(
            Exporter.FormatOf(path)
                ?? throw UserText.Error(path, "the extension names no format. Use .onnx, .safetensors, .csv or .npy."),
            path,
            TextWriter.Null
        );
    }
}
