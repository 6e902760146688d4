using System.Globalization;
using Google.Protobuf;
using Google.Protobuf.WellKnownTypes;

namespace MLBridge.Runs;

/// <summary>The message of TensorBoard's HParams plugin, for which TorchSharp has no class.</summary>
internal static class PluginMessages
{
    /// <summary>The numbers of the fields in the plugin's <c>plugin_data.proto</c>.</summary>
    private const int SessionStartField = 3;
    private const int SettingsField = 1;
    private const int KeyField = 1;
    private const int ValueField = 2;

    /// <summary>An <c>HParamsPluginData</c> that starts a session with some settings.</summary>
    public static ByteString SessionStart(IEnumerable<ConfigValue> settings)
    {
        static (int, ByteString) Entry(ConfigValue setting) =>
            (
                SettingsField,
                Message((KeyField, ByteString.CopyFromUtf8(setting.Key)), (ValueField, Typed(setting.Text)))
            );
        return Message((SessionStartField, Message(settings.Select(Entry))));
    }

    private static ByteString Typed(string text)
    {
        bool isNumber =
            double.TryParse(text, CultureInfo.InvariantCulture, out double number) && double.IsFinite(number);
        return (isNumber ? Value.ForNumber(number) : Value.ForString(text)).ToByteString();
    }

    private static ByteString Message(params IEnumerable<(int Field, ByteString Contents)> fields)
    {
        using var bytes = new MemoryStream();
        using var output = new CodedOutputStream(bytes);
        foreach ((int field, ByteString contents) in fields)
        {
            output.WriteTag(field, WireFormat.WireType.LengthDelimited);
            output.WriteBytes(contents);
        }

        output.Flush();
        return ByteString.CopyFrom(bytes.ToArray());
    }
}
