using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>Puts users' tensor functions into graphs.</summary>
internal static class TensorFunction
{
    /// <summary>A call whose result is checked to have <paramref name="width"/> numbers for each point.</summary>
    public static Expr Call(string name, Func<Tensor[], Tensor> function, int width, params Expr[] args)
    {
        Tensor Checked(Tensor[] values)
        {
            Tensor result = function(values);
            long points = values[0].shape[0];
            if (result.numel() != points * width)
            {
                string numbers = width == 1 ? "1 number" : $"{width} numbers";
                throw new InputException(
                    $"the {name} function gave a tensor of shape [{string.Join(", ", result.shape)}] for {points} "
                        + $"points. Return {numbers} for each point."
                );
            }

            return result.reshape(-1, width);
        }

        return Expr.Call(Checked, width, args);
    }
}
