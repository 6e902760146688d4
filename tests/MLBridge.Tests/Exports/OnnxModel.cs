using Microsoft.ML.OnnxRuntime;
using MLBridge.Platform;

namespace MLBridge.Tests.Exports;

internal static class OnnxModel
{
    /// <summary>Runs a model in ONNX Runtime on rows of t and q.</summary>
    public static double[] Run(byte[] model, double[] times, double[,] positions, string output = "grad_u")
    {
        using var options = new SessionOptions { IntraOpNumThreads = 1 };
        using var session = new InferenceSession(model, options);
        using var run = new RunOptions();
        using OrtValue t = OrtValue.CreateTensorValueFromMemory(times, [times.Length, 1]);
        using OrtValue q = OrtValue.CreateTensorValueFromMemory(
            positions.Flat().ToArray(),
            [times.Length, positions.GetLength(1)]
        );
        using IDisposableReadOnlyCollection<OrtValue> results = session.Run(run, ["t", "q"], [t, q], [output]);
        return results[0].GetTensorDataAsSpan<double>().ToArray();
    }
}
