using System.Runtime.InteropServices;
using MLBridge.Platform;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Compute;

/// <summary>
/// Derivatives of users' tensor functions, which are opaque to <see cref="Calculus"/>, as further calls.
/// </summary>
internal static class Autograd
{
    /// <summary>
    /// libtorch warns once in a process that a recorded backward pass ties a leaf and its gradient in a cycle. <see
    /// cref="Gradients"/> unties them, so the warning is used up unheard.
    /// </summary>
    static Autograd() =>
        TorchRuntime.WithoutWarnings(() =>
        {
            using var scope = NewDisposeScope();
            using IDisposable recording = enable_grad();
            Tensor leaf = zeros(1, requires_grad: true);
            Gradients(leaf.sum(), [leaf], isRecorded: true);
        });

    /// <summary>Multiplies a vector by the Jacobian ∂y/∂x, or by its transpose.</summary>
    private delegate Tensor JacobianProduct(Tensor y, Tensor x, Tensor vector, bool isRecorded);

    /// <summary>
    /// The gradient of a number by each of some leaves; null for one that it does not use. TorchSharp's
    /// <c>autograd.grad</c> would abort the process at any error, so this goes through the leaves' <c>grad</c>, and no
    /// other thread may use them meanwhile.
    /// </summary>
    /// <param name="number">What is differentiated.</param>
    /// <param name="leaves">What it is differentiated by.</param>
    /// <param name="isRecorded">Whether the gradients can be differentiated in turn.</param>
    /// <exception cref="DerivativeException">The backward pass failed.</exception>
    public static Tensor?[] Gradients(Tensor number, Tensor[] leaves, bool isRecorded)
    {
        void Clear() => Array.ForEach(leaves, leaf => leaf.grad = null);
        Clear();
        try
        {
            autograd.backward([number], retain_graph: true, create_graph: isRecorded, inputs: leaves);
            return Array.ConvertAll(leaves, leaf => leaf.grad);
        }
        catch (ExternalException error) when (!MachineMemory.RanOut(error))
        {
            throw new DerivativeException(error);
        }
        finally
        {
            Clear();
        }
    }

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

            // A leaf of its own, so that the derivative is partial even if the other arguments depend on this one.
            Tensor shift = zeros_like(args[index]).requires_grad_();
            args[index] += shift;
            return product(function(args), shift, values[^1], isDifferentiatedAgain);
        }

        return Expr.Call(Evaluate, width, [.. call.Args, vector]);
    }

    /// <summary>The reverse derivative is linear in its weight, so reversing it again gives the forward one.</summary>
    private static Tensor Forward(Tensor y, Tensor x, Tensor direction, bool isRecorded)
    {
        Tensor weight = zeros_like(y).requires_grad_();
        Tensor reverse = Backward(y, x, weight, isRecorded: true);
        return Backward(reverse, weight, direction, isRecorded);
    }

    private static Tensor Backward(Tensor y, Tensor x, Tensor weight, bool isRecorded)
    {
        // The term 0·x ties y to x, for functions that happen not to use it.
        Tensor tied = (y * weight).sum() + (x * 0.ToScalar()).sum();
        return Gradients(tied, [x], isRecorded)[0]!;
    }
}
