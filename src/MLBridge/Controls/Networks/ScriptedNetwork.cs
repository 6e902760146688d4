using System.Runtime.InteropServices;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Controls;

/// <summary>A user's network from a TorchScript file. Its errors name the file.</summary>
internal sealed class ScriptedNetwork : nn.Module<Tensor, Tensor, Tensor>
{
    public const string Key = "training.network.file";

    private readonly string path;
    private readonly jit.ScriptModule script;

    /// <summary>
    /// It keeps this precision, since TorchSharp's change of a script's precision freezes its weights.
    /// </summary>
    private readonly ScalarType type;

    /// <summary>Loads the network onto a tensor's device, and tries it there on two points.</summary>
    /// <exception cref="InputException">The file is missing, is no TorchScript, or holds no such network.</exception>
    public ScriptedNetwork(string path, Tensor like, int dimension)
        : base(nameof(ScriptedNetwork))
    {
        this.path = path;
        try
        {
            script = jit.load(path, like.device);
        }
        catch (Exception error) when (error is ExternalException or IOException)
        {
            string fault = File.Exists(path) ? "is no TorchScript file" : "does not exist";
            throw new InputException(
                $"{path} {fault}. Save the network with torch.jit.script(network).save(path); "
                    + "what torch.save or torch.export writes will not do.",
                Key
            );
        }

        // A force must be a function of its point alone, which dropout and a batch's own statistics are not.
        script.eval();
        register_module("script", script);
        if (!parameters().Any(parameter => parameter.requires_grad))
        {
            throw new InputException($"{path} has no weights to train. Save the network without freezing it.", Key);
        }

        type = parameters().First().dtype;
        using IDisposable plain = no_grad();
        forward(zeros([2, 1], type, like.device), zeros([2, dimension], type, like.device));
    }

    /// <exception cref="InputException">The network fails, or gives something else than ∇U.</exception>
    public override Tensor forward(Tensor input1, Tensor input2)
    {
        string Wanted() =>
            $"It must map t [points, 1] and q [points, {input2.shape[1]}] to a tensor of the shape of q.";
        object result;
        try
        {
            result = script.call(input1.to(type), input2.to(type));
        }
        catch (ExternalException error) when (!MachineMemory.RanOut(error))
        {
            throw new InputException($"the network in {path} fails: {ScriptErrors.Cause(error)}. {Wanted()}", Key);
        }

        return result is Tensor force && force.shape.AsSpan().SequenceEqual(input2.shape)
            ? force
            : throw new InputException($"the network in {path} gives a result of another shape. {Wanted()}", Key);
    }
}
