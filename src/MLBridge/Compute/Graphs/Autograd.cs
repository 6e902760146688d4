using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>Derivatives of users' tensor functions, which are opaque to <see cref="Calculus"/>, as further calls.</summary>
internal static class Autograd
{
    public static Expr Pull(Expr call, int index, Expr weight) =>
        Derived(call, index, weight, call.Args[index].Width, Backward);

    /// <summary>The reverse derivative is linear in its weight, so reversing it again gives the forward one.</summary>
    public static Expr Push(Expr call, int index, Expr direction) =>
        Derived(call, index, direction, call.Width, (y, x, v) =>
        {
            Tensor weight = zeros_like(y).requires_grad_();
            return Backward(Backward(y, x, weight), weight, v);
        });

    private static Expr Derived(
        Expr call,
        int index,
        Expr vector,
        int width,
        Func<Tensor, Tensor, Tensor, Tensor> derivative
    )
    {
        var function = (Func<Tensor[], Tensor>)call.Data!;
        return Expr.Call(
            values =>
            {
                bool nested = is_grad_enabled();
                using IDisposable recording = enable_grad();
                Tensor[] args = values[..^1];

                // A node of its own, so that the derivative is partial even if the other arguments depend on this one.
                args[index] = args[index].requires_grad ? args[index].clone() : args[index].detach().requires_grad_();
                Tensor result = derivative(function(args), args[index], values[^1]);
                return nested ? result : result.detach();
            },
            width,
            [.. call.Args, vector]
        );
    }

    private static Tensor Backward(Tensor y, Tensor x, Tensor weight)
    {
        // The term 0·x ties y to x, for functions that happen not to use it.
        Tensor tied = (y * weight).sum() + (x * 0.ToScalar()).sum();
        return autograd.grad([tied], [x], retain_graph: true, create_graph: true)[0];
    }
}
