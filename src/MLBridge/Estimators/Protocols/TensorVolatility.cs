using MLBridge.Compute;
using static TorchSharp.torch;

namespace MLBridge.Estimators;

/// <summary>A user's volatility A(t, x), which is a matrix or its diagonal, as operations of a graph.</summary>
internal sealed class TensorVolatility(Func<Tensor, Tensor, Tensor> volatility)
{
    /// <summary>log |det A|.</summary>
    public Expr LogVolume(Expr time, Expr state) =>
        Apply(
            time,
            state,
            state,
            width: 1,
            diagonal: (a, _) => a.abs().log().sum(dim: 1),
            full: (a, _) => linalg.slogdet(a).Item2
        );

    /// <summary>Av.</summary>
    public Expr Times(Expr time, Expr state, Expr vector) =>
        Apply(
            time,
            state,
            vector,
            state.Width,
            diagonal: (a, v) => a * v,
            full: (a, v) => (a * v.transpose(1, 2)).sum(dim: 2)
        );

    /// <summary>A⁻¹v.</summary>
    public Expr Solve(Expr time, Expr state, Expr vector) =>
        Apply(time, state, vector, state.Width, diagonal: (a, v) => v / a, full: (a, v) => linalg.solve_ex(a, v).Item1);

    /// <summary>An operation on A and a vector, which for a full A comes as a column.</summary>
    private Expr Apply(
        Expr time,
        Expr state,
        Expr vector,
        int width,
        Func<Tensor, Tensor, Tensor> diagonal,
        Func<Tensor, Tensor, Tensor> full
    )
    {
        Tensor Operate(Tensor times, Tensor states, Tensor vectors)
        {
            Tensor a = volatility(times, states).to_type(float64);
            if (a.numel() == states.numel())
            {
                return diagonal(a.reshape(states.shape), vectors);
            }

            if (a.shape.AsSpan().SequenceEqual([.. states.shape, state.Width]))
            {
                return full(a, vectors.unsqueeze(2)).reshape(-1, width);
            }

            throw new InputException(
                $"the volatility has the shape [{string.Join(", ", a.shape)}]. Return [points, dimension, dimension], "
                    + "or the diagonal as [points, dimension]."
            );
        }

        return Expr.Call(args => Operate(args[0], args[1], args[2]), width, time, state, vector);
    }
}
