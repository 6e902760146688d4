using System.Text;
using System.Text.Json.Nodes;
using MLBridge.Platform;
using TorchSharp;
using static TorchSharp.torch;

namespace MLBridge.Exports;

/// <summary>Safetensors: the length of a JSON header, the header, and each tensor's bytes, row by row.</summary>
internal static class SafetensorsExport
{
    private const int Alignment = 8;

    public static byte[] Encode(
        IEnumerable<KeyValuePair<string, Tensor>> tensors,
        IReadOnlyDictionary<string, string> metadata
    )
    {
        using DisposeScope scope = NewDisposeScope();
        using var data = new MemoryStream();
        var header = new JsonObject
        {
            ["__metadata__"] = new JsonObject(
                metadata.Select(entry => KeyValuePair.Create(entry.Key, (JsonNode?)entry.Value))
            ),
        };

        // Wider types come first, so that every tensor is aligned.
        var ordered = tensors
            .OrderByDescending(entry => entry.Value.ElementSize)
            .ThenBy(entry => entry.Key, StringComparer.Ordinal);
        foreach ((string name, Tensor tensor) in ordered)
        {
            if (tensor.is_floating_point() && tensor.numel() > 0)
            {
                ExportGuard.RequireNumbers(name, tensor.ToDoubles(), tensor.shape.LastOrDefault(1));
            }

            long start = data.Length;
            data.Write(tensor.numel() == 0 ? [] : tensor.detach().cpu().contiguous().bytes);
            header[name] = new JsonObject
            {
                ["dtype"] = TypeName(tensor.dtype),
                ["shape"] = new JsonArray([.. tensor.shape.Select(size => JsonValue.Create(size))]),
                ["data_offsets"] = new JsonArray(start, data.Length),
            };
        }

        // The serialiser escapes all that is not ASCII, so a letter is a byte.
        string json = header.ToJsonString();
        json = json.PadRight((json.Length + Alignment - 1) / Alignment * Alignment);
        return [.. BitConverter.GetBytes((long)json.Length), .. Encoding.ASCII.GetBytes(json), .. data.ToArray()];
    }

    private static string TypeName(ScalarType type) =>
        type switch
        {
            ScalarType.Float64 => "F64",
            ScalarType.Float32 => "F32",
            ScalarType.Int64 => "I64",
            ScalarType.Int32 => "I32",
            ScalarType.Bool => "BOOL",
            _ => throw new InputException(
                $"the module holds a tensor of type {type}, which cannot be exported. Convert it to float32."
            ),
        };
}
