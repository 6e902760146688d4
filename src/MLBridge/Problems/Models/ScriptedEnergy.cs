using System.Runtime.InteropServices;
using MLBridge.Compute;
using MLBridge.Platform;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Problems;

/// <summary>
/// An energy in a TorchScript file. libtorch runs it on the processor, and autograd differentiates it.
/// </summary>
internal sealed class ScriptedEnergy(string path, byte[] bytes) : EnergyModel(path)
{
    /// <summary>More than one, so that a sum over all points is not taken for an energy.</summary>
    private const int TrialPoints = 3;

    public override ReadOnlyMemory<byte> Bytes => bytes;

    public override string Extension => ScriptExtension;

    /// <summary>It works in float64, unless the script holds constants that tie it to float32.</summary>
    protected override Func<Expr, Expr> InDimension(int dimension)
    {
        Func<Tensor[], Tensor> function;
        try
        {
            function = Tried(ScalarType.Float64, dimension);
        }
        catch (InputException)
        {
            function = Tried(ScalarType.Float32, dimension);
        }

        return position => Expr.Call(function, 1, position);
    }

    private Func<Tensor[], Tensor> Tried(ScalarType type, int dimension)
    {
        jit.ScriptModule script = LoadIn(type);
        Tensor Energies(Tensor[] args) => Call(script, args[0].to(type, CPU));

        using var scope = NewDisposeScope();
        using IDisposable plain = no_grad();
        Energies([ones(TrialPoints, dimension)]);
        return Energies;
    }

    private jit.ScriptModule LoadIn(ScalarType type)
    {
        TorchRuntime.Load();
        try
        {
            jit.ScriptModule script = jit.load(bytes, CPU);

            // An energy must be a function of its point alone, which dropout and a batch's own statistics are not.
            script.eval();
            script.to(type);
            return script;
        }
        catch (ExternalException error) when (!MachineMemory.RanOut(error))
        {
            throw Error(
                "it is no TorchScript file. Save the energy with torch.jit.script(energy).save(path); "
                    + "what torch.save or torch.export writes will not do.",
                error
            );
        }
    }

    private Tensor Call(jit.ScriptModule script, Tensor positions)
    {
        long points = positions.shape[0];
        string Wanted() =>
            $"It must map positions [points, {positions.shape[1]}] to one energy for each point. Check 'dimension'.";
        object result;
        try
        {
            result = script.call(positions);
        }
        catch (ExternalException error) when (!MachineMemory.RanOut(error))
        {
            throw Error($"the model fails: {ScriptErrors.Cause(error)}. {Wanted()}", error);
        }

        return result is Tensor energies && energies.numel() == points
            ? energies.reshape(points, 1)
            : throw Error($"the model gives a result of another shape. {Wanted()}");
    }
}
