using MLBridge.Evaluation;
using MLBridge.Exports;
using MLBridge.Text;

namespace MLBridge;

/// <summary>Gives the trained protocol for use elsewhere.</summary>
public sealed partial class Bridge
{
    /// <summary>Writes the trained protocol in the format that the file's extension names.</summary>
    /// <param name="path">
    /// <c>.onnx</c>, <c>.safetensors</c>, or a table's extension such as <c>.csv</c> or <c>.npy</c>. A file that exists
    /// is replaced.
    /// </param>
    /// <exception cref="InputException">The extension is another, or the format cannot hold this bridge.</exception>
    public void Export(string path)
    {
        ArgumentNullException.ThrowIfNull(path);
        switch (Path.GetExtension(path).ToUpperInvariant())
        {
            case ".ONNX":
                SafeFiles.Write(path, ToOnnx());
                break;
            case ".SAFETENSORS":
                SafeFiles.Write(path, ToSafetensors());
                break;
            case ".CSV" or ".NPY" or ".NPZ" or ".XLSX" or ".GZ":
                Tabulate().Write(path);
                break;
            default:
                throw UserText.Error(path, "the extension names no format. Use .onnx, .safetensors, .csv or .npy.");
        }
    }

    /// <summary>The bytes of an ONNX model from t and q to ∇U.</summary>
    /// <param name="withPotential">Whether the model gives U as a second output.</param>
    /// <exception cref="InputException">
    /// The drift calls a tensor function, a weight is NaN, or U is asked of a bridge that has none.
    /// </exception>
    public byte[] ToOnnx(bool withPotential = false)
    {
        if (withPotential)
        {
            RequirePotential();
        }

        OnnxLeg Part(TrainedLeg leg) =>
            new(leg.Leg.From, leg.Units, leg.Outer.Force, withPotential ? leg.Outer.Potential : null);
        return OnnxExport.Encode([.. Timeline.Legs.Select(Part)], ExportMetadata.Of(Timeline));
    }

    /// <summary>The bytes of a safetensors file of the drift's weights.</summary>
    /// <exception cref="InputException">A weight is NaN, or of a type that the format lacks.</exception>
    public byte[] ToSafetensors()
    {
        var weights =
            from leg in Timeline.Legs
            from weight in leg.Solution.Drift.state_dict()
            select KeyValuePair.Create(leg.Leg.Prefix('.') + weight.Key, weight.Value);
        return SafetensorsExport.Encode(weights, ExportMetadata.Of(Timeline));
    }

    /// <summary>A table of ∇U and U on an even grid of times and positions, or of any knobs.</summary>
    /// <exception cref="InputException">The grid is empty or too large.</exception>
    public NumberTable Tabulate(GridOptions? options = null)
    {
        options ??= new();
        return TrainedKnobs is { } knobs
            ? KnobTable.Of(Problem, knobs, options)
            : Tabulate(GridChoice.For(Timeline, options), clock: null);
    }

    /// <summary>With a device's clock, each time's rows have the values from the middle of its interval.</summary>
    private NumberTable Tabulate(ProtocolGrid grid, DeviceClock? clock)
    {
        static double[] Repeated(double time, double[,] positions) =>
            [.. Enumerable.Repeat(time, positions.GetLength(0))];
        double[,] GradientAt(double time, double[,] positions) => Gradient(Repeated(time, positions), positions);
        double[] PotentialAt(double time, double[,] positions) => Potential(Repeated(time, positions), positions);
        return new NumberTable(grid.Columns, grid.Tabulate(GradientAt, HasPotential ? PotentialAt : null, clock));
    }
}
