using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// Derivatives of users' tensor functions, which are opaque to <see cref="Calculus"/>, as further calls.
/// </summary>
internal static class Autograd
{
    /// <summary>Multiplies a vector by the Jacobian ∂y/∂x, or by its transpose.</summary>
    private delegate Tensor JacobianProduct(Tensor y, Tensor x, Tensor vector);

    /// <summary>Reverse mode, by one argument of the call.</summary>
    public static Expr Pull(Expr call, int index, Expr weight) =>
        Derivative(call, index, weight, call.Args[index].Width, Backward);

    /// <summary>Forward mode, by one argument of the call.</summary>
    public static Expr Push(Expr call, int index, Expr direction) =>
        Derivative(call, index, direction, call.Width, Forward);

    /// <summary>A call that takes the arguments of the given one, and then the vector.</summary>
    private static Expr Derivative(Expr call, int index, Expr vector, int width, JacobianProduct product)
    {
        Func<Tensor[], Tensor> function = call.Function;
        Tensor Evaluate(Tensor[] values)
        {
            bool isDifferentiatedAgain = is_grad_enabled();
            using IDisposable recording = enable_grad();
            Tensor[] args = values[..^1];

            // A node of its own, so that the derivative is partial even if the other arguments depend on this one.
            Tensor x = args[index].requires_grad ? args[index].clone() : args[index].detach().requires_grad_();
            args[index] = x;
            Tensor result = product(function(args), x, values[^1]);
            return isDifferentiatedAgain ? result : result.detach();
        }

        return Expr.Call(Evaluate, width, [.. call.Args, vector]);
    }

    /// <summary>The reverse derivative is linear in its weight, so reversing it again gives the forward one.</summary>
    private static Tensor Forward(Tensor y, Tensor x, Tensor direction)
    {
        Tensor weight = zeros_like(y).requires_grad_();
        Tensor reverse = Backward(y, x, weight);
        return Backward(reverse, weight, direction);
    }

    private static Tensor Backward(Tensor y, Tensor x, Tensor weight)
    {
        // The term 0·x ties y to x, for functions that happen not to use it.
        Tensor tied = (y * weight).sum() + (x * 0.ToScalar()).sum();
        return autograd.grad([tied], [x], retain_graph: true, create_graph: true)[0];
    }
}
