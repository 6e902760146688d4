using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Puts users' tensor functions into graphs.</summary>
internal static class TensorFunction
{
    /// <summary>A call whose result is checked to have <paramref name="width"/> numbers for each point.</summary>
    public static Expr Call(string name, Func<Tensor[], Tensor> function, int width, params Expr[] args) =>
        Expr.Call(
            values =>
                function(values) is var result && result.numel() == values[0].shape[0] * width
                    ? result.reshape(-1, width)
                    : throw new InputException(
                        $"the {name} function gave a tensor of shape [{string.Join(", ", result.shape)}] for {values[0].shape[0]} points. Return {width} number{(width == 1 ? "" : "s")} for each point."
                    ),
            width,
            args
        );
}
